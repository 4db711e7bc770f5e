// Macros that the shapes share. A shape has `size` = 0 for a graded mesh, or a uniform cell size.
// Gmsh runs the rest of a line before a macro that the line calls, so each Call ends its line.
Geometry.Tolerance = 1e-13;

// The end cell of a graded 2D mesh, as a share of the body's shortest side.
finest = 4e-4;
// Cells are at most 1/`across` of a span, and each is exp(`growth`) times its neighbour.
across = 20;
growth = 0.32;
// If not 0, the number of cells to share a span out among, with the same relative sizes.
budget = 0;

// Divide `span`, starting from cells of length `first` and `last` at its two ends.
// Gives the far edge of each of `n` cells as a share of the span in edges(), and as many ones().
Macro Divide
  edges() = {}; ones() = {};
  If (size > 0)
    n = Max(1, Ceil(span / size - 1e-9));
    edges() = {1:n};
    For cell In {0:n - 1}
      edges(cell) /= n; ones() += 1;
    EndFor
  Else
    widest = span / across;
    first = Min(first, widest); last = Min(last, widest);
    rising = Log(widest / first) / growth; falling = Log(widest / last) / growth;
    risen = (widest - first) / growth;
    total = rising + falling + (span - risen - (widest - last) / growth) / widest;
    n = budget ? budget : 2 * Ceil(total / 2);
    For cell In {1:n}
      count = total * cell / n;
      If (count < rising)
        reach = first * (Exp(growth * count) - 1) / growth;
      ElseIf (count < total - falling)
        reach = risen + (count - rising) * widest;
      Else
        reach = span - last * (Exp(growth * (total - count)) - 1) / growth;
      EndIf
      edges() += reach / span; ones() += 1;
    EndFor
    edges(n - 1) = 1;
  EndIf
Return

// Triangles on the rectangle from (x0, 0) to (x1, y1). If `revolved`, x is a radius.
// Gives the surface `face` and the curves `west`, `east`, `south` and `north`.
Macro Grid
  corner = finest * Min(x1 - x0, y1);
  Point(1) = {x0, 0, 0};
  span = x1 - x0; first = corner; last = corner;
  If (revolved)
    first = x0 > 0 ? Min(corner, 10 * finest * x0) : Min(span, y1) / across;
  EndIf
  Call Divide;
  swept() = Extrude {span, 0, 0} { Point{1}; Layers{ones(), edges()}; };
  south = swept(1);
  span = y1; first = (revolved && x0 > 0) ? first : corner; last = first;
  Call Divide;
  swept() = Extrude {0, span, 0} { Curve{south}; Layers{ones(), edges()}; };
  north = swept(0); face = swept(1); east = Abs(swept(2)); west = Abs(swept(3));
Return
