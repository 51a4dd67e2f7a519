// A unit square in a box, in unstructured quadrilaterals that are finer at the bar, along the bow
// shock and in the wake.
//   gmsh -2 square-bar.geo                         the mesh that comes with hexflux
//   gmsh -2 -setnumber scale 0.25 square-bar.geo   sixteen times the cells

DefineConstant[scale = 1];

// Around the bar lies a collar of eight blocks, so that three square cells meet at each corner.
// Where two cells share a corner, the expansion round it can empty a node on the wall.
at[] = {-0.9, -0.5, 0.5, 0.9};
cells[] = {Round(3 / scale), Round(8 / scale), Round(3 / scale)};
For j In {0:3}
  For i In {0:3}
    Point(1 + i + 4 * j) = {at[i], at[j], 0};
  EndFor
EndFor
For j In {0:3}
  For i In {0:2}
    Line(1 + i + 4 * j) = {1 + i + 4 * j, 2 + i + 4 * j};  // along x
    Line(21 + j + 4 * i) = {1 + j + 4 * i, 5 + j + 4 * i}; // along y
    Transfinite Curve{1 + i + 4 * j, 21 + j + 4 * i} = cells[i] + 1;
  EndFor
EndFor
For j In {0:2}
  For i In {0:2}
    If (i != 1 || j != 1)
      k = 1 + i + 4 * j;
      Curve Loop(k) = {k, 21 + k, -(4 + k), -(20 + k)};
      Plane Surface(k) = {k};
      Transfinite Surface{k};
    EndIf
  EndFor
EndFor

Point(41) = {-20, -25, 0};
Point(42) = {50, -25, 0};
Point(43) = {50, 25, 0};
Point(44) = {-20, 25, 0};
For i In {0:3}
  Line(41 + i) = {41 + i, 41 + (i + 1) % 4};
EndFor
Curve Loop(20) = {41:44};
Curve Loop(21) = {1, 2, 3, 24, 28, 32, -15, -14, -13, -29, -25, -21};
Plane Surface(20) = {20, 21};

// The bar, by the distance from it.
Field[1] = MathEval;
Field[1].F = "0.09 + 0.17 * Sqrt(Max(Abs(x) - 0.5, 0)^2 + Max(Abs(y) - 0.5, 0)^2)";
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

Physical Curve("bar") = {6, 10, 26, 27};
Physical Curve("far") = {41:44};
Physical Surface("fluid") = Surface{:};
