// A base plate on z = 0 with evenly spaced plate fins that run along y, in metres.
// The outer fins are flush with the edges of the base.
DefineConstant[
  width = 0.06, depth = 0.06, base_thickness = 0.005,
  fins = 8, fin_thickness = 0.002, fin_height = 0.03, size = 0
];
Include "grading.geo";

gap = (width - fins * fin_thickness) / (fins - 1);
corner = Min(fin_thickness, base_thickness) / 25;
across = 4; growth = 1.2;

// Strips across the width, under a fin and under a gap by turns.
Point(1) = {0, 0, 0};
tail = 1; strips() = {};
For strip In {0:2 * fins - 2}
  span = strip % 2 ? gap : fin_thickness; first = corner; last = corner; budget = strip % 2 ? 5 : 4;
  Call Divide;
  swept() = Extrude {span, 0, 0} { Point{tail}; Layers{ones(), edges()}; };
  tail = swept(0); strips() += swept(1);
EndFor

span = base_thickness; first = span; last = corner; budget = 5; Call Divide;
plate() = Extrude {0, 0, span} { Curve{strips()}; Layers{ones(), edges()}; };
roots() = {};
For fin In {0:fins - 1}
  roots() += plate(8 * fin);
EndFor
span = fin_height; first = corner; last = span; budget = 8; Call Divide;
Extrude {0, 0, span} { Curve{roots()}; Layers{ones(), edges()}; }
span = depth; first = Min(span / 20, 2 * base_thickness); last = first; budget = 6; Call Divide;
Extrude {0, span, 0} { Surface{:}; Layers{ones(), edges()}; }

e = 1e-3 * Min(base_thickness, fin_height);
top = base_thickness + fin_height;
base() = Surface In BoundingBox{-e, -e, -e, width + e, depth + e, e};
tip() = Surface In BoundingBox{-e, -e, top - e, width + e, depth + e, top + e};
side() = Abs(CombinedBoundary{ Volume{:}; });
side() -= {base(), tip()};
Physical Volume("body") = Volume{:};
Physical Surface("base") = base();
Physical Surface("tip") = tip();
Physical Surface("side") = side();
