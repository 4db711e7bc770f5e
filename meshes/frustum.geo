// The (r, z) section of a cone frustum, in metres: radius r0 at z = 0 and r1 at z = length.
DefineConstant[ r0 = 0.1, r1 = 0.4, length = 0.6, size = 0 ];
Include "grading.geo";

small = Min(r0, r1); large = Max(r0, r1);
zSmall = r0 <= r1 ? 0 : length; zLarge = length - zSmall;
// The rim of the small face is obtuse, so the field there is more singular than at a right angle.
corner = finest * Min(length, small > 0 ? small : large) / (1 + 4 * Min(0.7, Atan2(large - small, length))^2);

// Join point `from` to point `to` with one curve for each cell of the last division: chain().
Macro Join
  a() = Point{from}; b() = Point{to};
  chain() = {}; tail = from;
  For cell In {0:n - 1}
    head = to;
    If (cell < n - 1)
      head = newp;
      Point(head) = {a(0) + edges(cell) * (b(0) - a(0)), a(1) + edges(cell) * (b(1) - a(1)), 0};
    EndIf
    chain() += newc; Line(chain(cell)) = {tail, head};
    tail = head;
  EndFor
  Transfinite Curve{chain()} = 2;
Return

// The centre and rim of the large face, then those of the small one.
Point(1) = {0, zLarge, 0}; Point(2) = {large, zLarge, 0}; Point(3) = {0, zSmall, 0};
rim = 3; smallFace() = {};
If (small > 0)
  rim = 4; Point(4) = {small, zSmall, 0};
EndIf

// Grid lines follow the side, and cross it as squarely as its slope allows.
If (large - small <= length)
  span = length; first = corner; last = finest * Min(length, large); Call Divide;
  from = 3; to = 1; Call Join;
  axis() = chain();
  from = rim; to = 2; Call Join;
  side() = chain();
  span = large; first = Min(large, length) / across; last = finest * Min(length, large); Call Divide;
  from = 1; to = 2; Call Join;
  largeFace() = chain();
  If (small > 0)
    from = 3; to = 4; Call Join;
    smallFace() = chain();
  EndIf
  Curve Loop(1) = {smallFace(), side(), -largeFace(), -axis()}; Plane Surface(1) = {1};
  If (small > 0)
    Transfinite Surface{1} = {3, 4, 2, 1} Right;
  Else
    Transfinite Surface{1} = {3, 2, 1} Right;
  EndIf
Else
  // A core under the small face, and a wedge that thins out to the rim of the large one.
  growth = 0.44;
  foot = 1; largeFace() = {};
  If (small > 0)
    foot = 5; Point(5) = {small, zLarge, 0};
  EndIf
  span = length; first = corner; last = 10 * finest * length; Call Divide;
  from = rim; to = foot; Call Join;
  seam() = chain();
  If (small > 0)
    from = 3; to = 1; Call Join;
    axis() = chain();
    across = 10;
    span = small; first = Min(small, length) / across; last = corner; Call Divide;
    from = 3; to = 4; Call Join;
    smallFace() = chain();
    from = 1; to = 5; Call Join;
    largeFace() = chain();
    Curve Loop(1) = {smallFace(), seam(), -largeFace(), -axis()}; Plane Surface(1) = {1};
    Transfinite Surface{1} = {3, 4, 5, 1} Right;
  EndIf
  across = 16;
  span = large - small; first = corner; last = finest * span; Call Divide;
  from = rim; to = 2; Call Join;
  side() = chain();
  from = foot; to = 2; Call Join;
  largeFace() += chain();
  Curve Loop(2) = {side(), -chain(), -seam()}; Plane Surface(2) = {2};
  Transfinite Surface{2} = {2, foot, rim} Left;
EndIf

Physical Surface("body") = Surface{:};
If (r0 > r1)
  Physical Curve("bottom") = largeFace();
  If (r1 > 0)
    Physical Curve("top") = smallFace();
  EndIf
Else
  If (r0 > 0)
    Physical Curve("bottom") = smallFace();
  EndIf
  Physical Curve("top") = largeFace();
EndIf
Physical Curve("side") = side();
