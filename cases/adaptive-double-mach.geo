// A rectangle of 20 by 6 square cells. The wall begins after the first.
//   gmsh -2 adaptive-double-mach.geo

Point(1) = {0, 0, 0};
start[] = Extrude {1/6, 0, 0} { Point{1}; Layers{1}; };
wall[] = Extrude {19/6, 0, 0} { Point{start[0]}; Layers{19}; };
gas[] = Extrude {0, 1, 0} { Curve{start[1], wall[1]}; Layers{6}; Recombine; };

Physical Curve("wall") = {wall[1]};
Physical Curve("open") = {start[1], gas[0], gas[4], Abs(gas[3]), gas[6]};
Physical Surface("gas") = {gas[1], gas[5]};
