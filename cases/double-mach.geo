// A rectangle of square cells. The wall begins at x = 1/6.
//   gmsh -2 double-mach.geo

DefineConstant[cells = 24]; // in a unit of length; a multiple of 6
Point(1) = {0, 0, 0};
start[] = Extrude {1/6, 0, 0} { Point{1}; Layers{cells / 6}; };
wall[] = Extrude {19/6, 0, 0} { Point{start[0]}; Layers{19 * cells / 6}; };
left[] = Extrude {0, 1, 0} { Curve{start[1]}; Layers{cells}; Recombine; };
right[] = Extrude {0, 1, 0} { Curve{wall[1]}; Layers{cells}; Recombine; };

Physical Curve("wall") = {wall[1]};
Physical Curve("open") = {start[1], left[0], right[0], Abs(left[3]), right[2]};
Physical Surface("gas") = {left[1], right[1]};
