// A NACA 0012 of chord 1 with a sharp trailing edge, in a C of six blocks.
//   gmsh -2 aerofoil.geo

far = 60;
// The usual formula closes at this x, and is scaled to end at 1.
closed = 1.008930411365;
count = 120;   // points on each side
middle = 45;   // the one at which two blocks meet

Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0};
Point(3) = {-far, 0, 0};
Point(4) = {far, 0, 0};
Line(1) = {1, 3};
Line(2) = {2, 4};

For side In {1:2}
  sign = 3 - 2 * side;
  n = 1000 * side;
  For i In {1:count - 1}
    x = closed * (1 - Cos(Pi * i / count)) / 2;
    y = 0.6 * (0.2969 * Sqrt(x) - 0.126 * x - 0.3516 * x^2 + 0.2843 * x^3 - 0.1015 * x^4);
    Point(n + i) = {x / closed, sign * y / closed, 0};
  EndFor
  Point(n + 201) = {0, sign * far, 0};
  Point(n + 202) = {0.25 * far, sign * far, 0};
  Point(n + 203) = {far, sign * far, 0};

  Spline(n + 1) = {1, n + 1:n + middle};
  Spline(n + 2) = {n + middle:n + count - 1, 2};
  Circle(n + 3) = {3, 1, n + 201};
  Line(n + 4) = {n + 201, n + 202};
  Line(n + 5) = {n + 202, n + 203};
  Line(n + 6) = {n + middle, n + 201};
  Line(n + 7) = {2, n + 202};
  Line(n + 8) = {4, n + 203};
  Curve Loop(n + 1) = {n + 1, n + 6, -(n + 3), -1};
  Curve Loop(n + 2) = {n + 2, n + 7, -(n + 4), -(n + 6)};
  Curve Loop(n + 3) = {2, n + 8, -(n + 5), -(n + 7)};
  For block In {1:3}
    Plane Surface(n + block) = {n + block};
    Transfinite Surface{n + block};
  EndFor

  Transfinite Curve{n + 1} = 8 Using Progression 1.55;
  Transfinite Curve{n + 2} = 7 Using Progression 0.75;
  Transfinite Curve{n + 3} = 8;
  Transfinite Curve{n + 4} = 7;
  Transfinite Curve{2} = 11 Using Progression 2.1;
  Transfinite Curve{n + 5} = 11;
  Transfinite Curve{1} = 14 Using Progression 2.05;
  Transfinite Curve{n + 6, n + 7} = 14 Using Progression 1.9;
  Transfinite Curve{n + 8} = 14 Using Progression 1.3;
EndFor
Mesh.RecombineAll = 1;
Mesh.ElementOrder = 3;

Physical Curve("aerofoil") = {1001, 1002, 2001, 2002};
Physical Curve("far") = {1003:1005, 1008, 2003:2005, 2008};
Physical Surface("fluid") = {1001:1003, 2001:2003};
