// The (r, z) section of a solid or hollow cylinder, in metres.
DefineConstant[ radius = 0.1, length = 0.3, inner_radius = 0, size = 0 ];
Include "grading.geo";

x0 = inner_radius; x1 = radius; y1 = length; revolved = 1;
Call Grid;

Physical Surface("body") = {face};
Physical Curve("bottom") = {south};
Physical Curve("top") = {north};
Physical Curve("outer") = {east};
If (inner_radius > 0)
  Physical Curve("inner") = {west};
EndIf
