// Three unit squares around a re-entrant corner at the origin.
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 1, 0};
Point(4) = {-1, 1, 0}; Point(5) = {-1, -1, 0}; Point(6) = {0, -1, 0};
For side In {1:6}
  Line(side) = {side, side % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
Physical Surface("body") = {1};
Physical Curve("notch") = {1, 6};
Physical Curve("rim") = {2:5};
