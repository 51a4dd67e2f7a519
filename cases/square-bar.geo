// A unit square in a box, in unstructured quadrilaterals that are finer at the bar, along the bow
// shock and in the wake.
//   gmsh -2 square-bar.geo                         the mesh that comes with hexflux
//   gmsh -2 -setnumber scale 0.25 square-bar.geo   sixteen times the cells

DefineConstant[scale = 1];

Point(1) = {-0.5, -0.5, 0};
Point(2) = {0.5, -0.5, 0};
Point(3) = {0.5, 0.5, 0};
Point(4) = {-0.5, 0.5, 0};
Point(5) = {-20, -25, 0};
Point(6) = {50, -25, 0};
Point(7) = {50, 25, 0};
Point(8) = {-20, 25, 0};
For i In {0:3}
  Line(1 + i) = {1 + i, 1 + (i + 1) % 4};
  Line(5 + i) = {5 + i, 5 + (i + 1) % 4};
EndFor
Curve Loop(1) = {5:8};
Curve Loop(2) = {1:4};
Plane Surface(1) = {1, 2};

// The bar, by the distance from it.
Field[1] = MathEval;
Field[1].F = "0.1 + 0.17 * Sqrt(Max(Abs(x) - 0.5, 0)^2 + Max(Abs(y) - 0.5, 0)^2)";
// The bow shock: a hyperbola whose arms lie at the Mach angle.
Field[2] = MathEval;
Field[2].F = "0.2 + 0.05 * Abs(y) + 0.3 * Max(0, Abs(x + 11.9 - Sqrt(81 + 1.25 * y^2)) - 0.5 - 0.05 * Abs(y))";
// The wake.
Field[3] = MathEval;
Field[3].F = "0.2 + 0.035 * Abs(x) + 0.35 * Max(0, Abs(y) - 1) + 0.3 * Max(0, 0 - x)";
Field[4] = Min;
Field[4].FieldsList = {1, 2, 3};
Background Field = 4;
Mesh.MeshSizeFactor = scale;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
Mesh.RecombineAll = 1;
Mesh.RecombinationAlgorithm = 1;
Mesh.Smoothing = 10;

Physical Curve("bar") = {1:4};
Physical Curve("far") = {5:8};
Physical Surface("fluid") = {1};
