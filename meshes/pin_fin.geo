// The (r, z) section of a round pin that stands on the plane z = 0, in metres.
DefineConstant[ radius = 0.0025, length = 0.05, size = 0 ];
Include "grading.geo";

x0 = 0; x1 = radius; y1 = length; revolved = 1;
Call Grid;

Physical Surface("body") = {face};
Physical Curve("base") = {south};
Physical Curve("tip") = {north};
Physical Curve("side") = {east};
