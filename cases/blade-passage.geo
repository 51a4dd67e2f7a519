// One passage of a radial impeller with eight thin, backswept blades. Lengths are in millimetres.
//   gmsh -2 blade-passage.geo

blades = 8;
// The inlet, the leading edge, the trailing edge and the outlet.
radii[] = {0.6, 1, 2, 2.6};
// The blades are logarithmic spirals. This is the tangent of their angle to the radius.
sweep = 1;

Point(1) = {0, 0, 0};
For side In {0:1}
  For part In {0:2}
    For i In {(part > 0):8}
      r = radii[part] + (radii[part + 1] - radii[part]) * i / 8;
      angle = side * 2 * Pi / blades - sweep * Log(r);
      Point(100 * (side + 1) + 8 * part + i) = {r * Cos(angle), r * Sin(angle), 0};
    EndFor
    first = 100 * (side + 1) + 8 * part;
    Spline(10 * (side + 1) + part) = {first:first + 8};
  EndFor
EndFor
For edge In {0:3}
  Circle(30 + edge) = {100 + 8 * edge, 1, 200 + 8 * edge};
EndFor
For part In {0:2}
  Curve Loop(part + 1) = {10 + part, 31 + part, -(20 + part), -(30 + part)};
  Plane Surface(part + 1) = {part + 1};
EndFor

Transfinite Curve{10, 20} = 6 Using Progression 0.8;
Transfinite Curve{11, 21} = 13 Using Bump 0.3;
Transfinite Curve{12, 22} = 6 Using Progression 1.3;
Transfinite Curve{30:33} = 9 Using Bump 0.3;
Transfinite Surface{1:3};
Periodic Curve{20} = {10} Rotate{{0, 0, 1}, {0, 0, 0}, 2 * Pi / blades};
Periodic Curve{22} = {12} Rotate{{0, 0, 1}, {0, 0, 0}, 2 * Pi / blades};
Mesh.RecombineAll = 1;
Mesh.ElementOrder = 2;

Physical Curve("blade") = {11, 21};
Physical Curve("inlet") = {30};
Physical Curve("outlet") = {33};
Physical Surface("fluid") = {1:3};
