// A cylinder of diameter 1 in rings of 8 curved cells. Each ring is twice as wide as the last.
//   gmsh -2 adaptive-wake.geo

Point(9) = {0, 0, 0};
For i In {0:3}
  angle = i * Pi / 2;
  Point(1 + i) = {0.5 * Cos(angle), 0.5 * Sin(angle), 0};
  Point(5 + i) = {64 * Cos(angle), 64 * Sin(angle), 0};
EndFor
For i In {0:3}
  Circle(1 + i) = {1 + i, 9, 1 + (i + 1) % 4};
  Circle(5 + i) = {5 + i, 9, 5 + (i + 1) % 4};
  Line(11 + i) = {1 + i, 5 + i};
EndFor
For i In {0:3}
  Curve Loop(1 + i) = {11 + i, 5 + i, -(11 + (i + 1) % 4), -(1 + i)};
  Surface(1 + i) = {1 + i};
EndFor

Transfinite Curve{1:8} = 3;
Transfinite Curve{11:14} = 8 Using Progression 2;
Transfinite Surface{1:4};
Mesh.RecombineAll = 1;
Mesh.ElementOrder = 3;

Physical Curve("cylinder") = {1:4};
Physical Curve("far") = {5:8};
Physical Surface("fluid") = {1:4};
