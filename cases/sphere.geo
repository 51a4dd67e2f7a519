// A sphere of diameter 1 in six blocks, each from a face of a cube out to a far sphere.
//   gmsh -3 sphere.geo

radii[] = {0.5, 40};
Point(1) = {0, 0, 0};
// The corners at the ends of each edge of the cube, and the edges round each face.
from[] = {0, 1, 2, 3, 4, 5, 6, 7, 0, 1, 2, 3};
to[] = {1, 2, 3, 0, 5, 6, 7, 4, 4, 5, 6, 7};
loops[] = {1, 2, 3, 4, 5, 6, 7, 8, 1, 10, -5, -9, 2, 11, -6, -10, 3, 12, -7, -11, 4, 9, -8, -12};

For shell In {1:2}
  n = 100 * shell;
  a = radii[shell - 1] / Sqrt(3);
  For i In {0:7}
    Point(n + i) = {(((i + 1) % 4) < 2 ? -a : a), ((i % 4) < 2 ? -a : a), (i < 4 ? -a : a)};
  EndFor
  For i In {0:11}
    Circle(n + 1 + i) = {n + from[i], 1, n + to[i]};
  EndFor
  For face In {0:5}
    For i In {0:3}
      edge = loops[4 * face + i];
      ring[i] = edge + (edge > 0 ? n : -n);
    EndFor
    Curve Loop(n + face) = {ring[]};
    Surface(n + face) = {n + face} In Sphere {1};
  EndFor
EndFor

For i In {0:7}
  Line(300 + i) = {100 + i, 200 + i};
EndFor
For i In {0:11}
  Curve Loop(301 + i) = {101 + i, 300 + to[i], -(201 + i), -(300 + from[i])};
  Surface(301 + i) = {301 + i};
EndFor
For face In {0:5}
  For i In {0:3}
    sides[i] = 300 + Abs(loops[4 * face + i]);
  EndFor
  Surface Loop(1 + face) = {100 + face, 200 + face, sides[]};
  Volume(1 + face) = {1 + face};
EndFor

Transfinite Curve{101:112, 201:212} = 4;
Transfinite Curve{300:307} = 9 Using Progression 2;
Transfinite Surface{:};
Transfinite Volume{:};
Mesh.RecombineAll = 1;
Mesh.ElementOrder = 2;

Physical Surface("sphere") = {100:105};
Physical Surface("far") = {200:205};
Physical Volume("fluid") = {1:6};
