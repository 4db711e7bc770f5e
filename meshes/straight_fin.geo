// The section of a straight fin that stands on the plane x = 0, in metres.
DefineConstant[ length = 0.05, thickness = 0.004, size = 0 ];
Include "grading.geo";

x0 = 0; x1 = length; y1 = thickness; revolved = 0;
Call Grid;

Physical Surface("body") = {face};
Physical Curve("base") = {west};
Physical Curve("tip") = {east};
Physical Curve("side") = {south, north};
