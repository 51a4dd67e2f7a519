// A quarter of a thick ring, periodic along its axis. Its volume is 3π/4.
// The meshes beside this file are of order 2: gmsh -3 -order 2 [-bin] -format msh22|msh41
// ring.h5 is what PyHOPE makes of it without the periodic link.
Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0};
Point(3) = {2, 0, 0};
Point(4) = {0, 2, 0};
Point(5) = {0, 1, 0};
Line(1) = {2, 3};
Circle(2) = {3, 1, 4};
Line(3) = {4, 5};
Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 2;
Transfinite Curve{2, 4} = 4;
Transfinite Surface{1};
Recombine Surface{1};
out[] = Extrude {0, 0, 1} { Surface{1}; Layers{1}; Recombine; };
Periodic Surface{out[0]} = {1} Translate {0, 0, 1};
Physical Surface("ends") = {1, out[0]};
Physical Surface("sides") = {out[2], out[3], out[4], out[5]};
Physical Volume("fluid") = {out[1]};
