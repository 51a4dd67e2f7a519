// A cylinder of diameter 1 in a wide box: a ring of curved cells, and quadrilaterals around it.
//   gmsh -2 cylinder.geo

r = 0.5;     // the cylinder
ring = 1.3;  // the outside of the ring
For i In {0:3}
  angle = Pi / 4 + i * Pi / 2;
  Point(1 + i) = {r * Cos(angle), r * Sin(angle), 0};
  Point(5 + i) = {ring * Cos(angle), ring * Sin(angle), 0};
EndFor
Point(9) = {0, 0, 0};
Point(11) = {50, 40, 0};
Point(12) = {-35, 40, 0};
Point(13) = {-35, -40, 0};
Point(14) = {50, -40, 0};

For i In {0:3}
  next = (i + 1) % 4;
  Circle(1 + i) = {1 + i, 9, 1 + next};
  Circle(5 + i) = {5 + i, 9, 5 + next};
  Line(11 + i) = {1 + i, 5 + i};
  Line(15 + i) = {11 + i, 11 + next};
EndFor
For i In {0:3}
  Curve Loop(1 + i) = {11 + i, 5 + i, -(11 + (i + 1) % 4), -(1 + i)};
  Plane Surface(1 + i) = {1 + i};
EndFor
Curve Loop(5) = {15:18};
Curve Loop(6) = {5:8};
Plane Surface(5) = {5, 6};

Transfinite Curve{1:8} = 5;
Transfinite Curve{11:14} = 4 Using Progression 1.5;
Transfinite Surface{1:4};

// Sizes grow with the distance from the cylinder, and more slowly in the wake.
Field[1] = MathEval;
Field[1].F = "Min(0.42 * Sqrt(x^2 + y^2), 0.55 + 0.06 * Abs(x) + 0.45 * Max(0, Abs(y) - 1.5) + Max(0, 0 - x) + 0.3 * Max(0, x - 15))";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
Mesh.RecombineAll = 1;
Mesh.RecombinationAlgorithm = 1;
Mesh.ElementOrder = 3;

Physical Curve("cylinder") = {1:4};
Physical Curve("far") = {15:18};
Physical Surface("fluid") = {1:5};
