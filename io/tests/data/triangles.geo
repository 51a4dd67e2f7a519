SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; MeshSize{:} = 2; Physical Curve("rim") = {1}; Physical Surface(1) = {1};
