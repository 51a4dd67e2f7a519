// The unit cube: a layer of prisms, and tetrahedra above it.
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 1, 0}; Point(4) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1:4} = 2; Transfinite Surface{1};
layer() = Extrude{0, 0, 0.4}{Surface{1}; Layers{1}; Recombine;};
top() = Extrude{0, 0, 0.6}{Surface{layer(0)}; Layers{1};};
rest() = Abs(CombinedBoundary{Volume{:};}); rest() -= 1;
Physical Surface("first") = {1}; Physical Surface("rest") = rest(); Physical Volume(1) = Volume{:};
