// The (r, z) section of a disc around a tube, in metres.
DefineConstant[ inner_radius = 0.025, radius = 0.045, thickness = 0.004, size = 0 ];
Include "grading.geo";

x0 = inner_radius; x1 = radius; y1 = thickness; revolved = 1;
Call Grid;

Physical Surface("body") = {face};
Physical Curve("base") = {west};
Physical Curve("tip") = {east};
Physical Curve("side") = {south, north};
