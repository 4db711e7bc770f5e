// A block with one corner at the origin, in metres.
DefineConstant[ width = 0.3, depth = 0.2, height = 0.1, size = 0 ];
Include "grading.geo";

// About 18 cells each way; a long side takes more of them, to grade down to the short ones.
sides() = {width, depth, height};
shortest = Min(width, Min(depth, height));
For axis In {0:2}
  weights(axis) = 1 + 0.45 * Log(sides(axis) / shortest);
EndFor
share = 18 / (weights(0) * weights(1) * weights(2))^(1 / 3);
across = 8;

Macro DivideSide
  span = sides(axis); first = 0.003 * Sqrt(shortest * Min(span, 10 * shortest)); last = first;
  growth = 0.62 / Sqrt(weights(axis));
  budget = Floor(share * weights(axis) + 1e-9);
  Call Divide;
Return

Point(1) = {0, 0, 0};
axis = 0; Call DivideSide;
line() = Extrude {width, 0, 0} { Point{1}; Layers{ones(), edges()}; };
axis = 1; Call DivideSide;
floor() = Extrude {0, depth, 0} { Curve{line(1)}; Layers{ones(), edges()}; };
axis = 2; Call DivideSide;
solid() = Extrude {0, 0, height} { Surface{floor(1)}; Layers{ones(), edges()}; };

Physical Volume("body") = {solid(1)};
Physical Surface("left") = {solid(5)};
Physical Surface("right") = {solid(3)};
Physical Surface("front") = {solid(2)};
Physical Surface("back") = {solid(4)};
Physical Surface("bottom") = {floor(1)};
Physical Surface("top") = {solid(0)};
