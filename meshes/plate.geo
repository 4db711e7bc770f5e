// A rectangle with one corner at the origin, in metres.
DefineConstant[ width = 0.2, height = 0.1, size = 0 ];
Include "grading.geo";

x0 = 0; x1 = width; y1 = height; revolved = 0;
Call Grid;

Physical Surface("body") = {face};
Physical Curve("left") = {west};
Physical Curve("right") = {east};
Physical Curve("bottom") = {south};
Physical Curve("top") = {north};
