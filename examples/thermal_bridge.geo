// A concrete floor that runs through the inner insulation of a brick wall, in millimetres.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, -800, 0, 200, 1600};
Rectangle(2) = {200, -800, 0, 100, 700};
Rectangle(3) = {200, 100, 0, 100, 700};
Rectangle(4) = {200, -100, 0, 1000, 200};
BooleanFragments{ Surface{:}; Delete; }{}

Physical Surface("brick") = {1};
Physical Surface("insulation") = {2, 3};
Physical Surface("concrete") = {4};
Physical Curve("outside") = Curve In BoundingBox{-1, -801, -1, 1, 801, 1};

// The far end of the floor is a cut, which no heat crosses.
room[] = Curve In BoundingBox{299, 99, -1, 1201, 801, 1};
room[] += Curve In BoundingBox{299, -801, -1, 1201, -99, 1};
Physical Curve("room") = room[];
Mesh.MeshSizeMax = 20;
