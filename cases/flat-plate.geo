// A plate from x = 0 to 1, behind a plane of symmetry.
//   gmsh -2 flat-plate.geo

Point(1) = {-1, 0, 0};  Point(2) = {0, 0, 0};  Point(3) = {1, 0, 0};
Point(4) = {1, 1, 0};   Point(5) = {0, 1, 0};  Point(6) = {-1, 1, 0};
Line(1) = {2, 1};  Line(2) = {2, 3};  Line(3) = {3, 4};  Line(4) = {5, 4};
Line(5) = {5, 6};  Line(6) = {1, 6};  Line(7) = {2, 5};
Curve Loop(1) = {-1, 7, 5, -6};
Curve Loop(2) = {2, 3, -4, -7};
Plane Surface(1) = {1};
Plane Surface(2) = {2};

Transfinite Curve{1, 5} = 8 Using Progression 2.4;
Transfinite Curve{2, 4} = 13 Using Progression 1.5;
Transfinite Curve{3, 6, 7} = 12 Using Progression 1.8;
Transfinite Surface{1, 2};
Mesh.RecombineAll = 1;

Physical Curve("symmetry") = {1};
Physical Curve("plate") = {2};
Physical Curve("outlet") = {3, 4, 5};
Physical Curve("inlet") = {6};
Physical Surface("fluid") = {1, 2};
