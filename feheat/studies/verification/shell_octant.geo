// An eighth of the shell between radii 0.5 and 1.
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 1, 0, Pi / 2, Pi / 2};
Sphere(2) = {0, 0, 0, 0.5, 0, Pi / 2, Pi / 2};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
Physical Volume("body") = {3};
flat() = Surface In BoundingBox {-0.01, -0.01, -0.01, 0.01, 1.1, 1.1};
flat() += Surface In BoundingBox {-0.01, -0.01, -0.01, 1.1, 0.01, 1.1};
flat() += Surface In BoundingBox {-0.01, -0.01, -0.01, 1.1, 1.1, 0.01};
inner() = Surface In BoundingBox {-0.01, -0.01, -0.01, 0.6, 0.6, 0.6};
outer() = Abs(Boundary { Volume{3}; });
outer() -= {flat(), inner()};
Physical Surface("inner") = {inner()};
Physical Surface("outer") = {outer()};
