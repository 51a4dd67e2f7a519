// The gas ahead of a cylinder of radius 1, out to an ellipse that holds its bow shock from Mach 3 on.
//   gmsh -2 blunt-body.geo

Point(1) = {0, 0, 0};
Point(2) = {-1, 0, 0};
Point(3) = {-2, 0, 0};
For side In {1:2}
  n = 10 * side;
  Point(n) = {0, 3 - 2 * side, 0};
  Point(n + 1) = {0, 3.6 * (3 - 2 * side), 0};
  Circle(n) = {2, 1, n};
  Ellipse(n + 1) = {3, 1, n + 1, n + 1};
  Line(n + 2) = {n, n + 1};
EndFor
Curve Loop(1) = {-20, 10, 12, -11, 21, -22};
Plane Surface(1) = {1};
Transfinite Curve{10, 11, 20, 21} = 15;
Transfinite Curve{12, 22} = 13;
Transfinite Surface{1} = {20, 10, 11, 21};
Mesh.RecombineAll = 1;
Mesh.ElementOrder = 2;

Physical Curve("body") = {10, 20};
Physical Curve("stream") = {11, 21};
Physical Curve("exit") = {12, 22};
Physical Surface("gas") = {1};
