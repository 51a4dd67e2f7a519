// A cube of tetrahedra, each cut into four hexahedra. Opposite sides match.
// Gmsh cannot carry its periodic links through the cutting, so a case pairs the sides by name.
DefineConstant[size = 1.1];
SetFactory("OpenCASCADE");
Box(1) = {-Pi, -Pi, -Pi, 2*Pi, 2*Pi, 2*Pi};
Periodic Surface{2} = {1} Translate{2*Pi, 0, 0};
Periodic Surface{4} = {3} Translate{0, 2*Pi, 0};
Periodic Surface{6} = {5} Translate{0, 0, 2*Pi};
For side In {1:6}
  Physical Surface(side) = {side};
EndFor
Physical Volume("gas") = {1};
Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;
Mesh.SubdivisionAlgorithm = 2;
