// ISO 10211 case 3: the corner of a building, with a floor slab that runs out as a balcony. Metres, z up.
// Every face of the parts lies on one of these planes, so the body is a set of blocks of a graded grid.
SetFactory("OpenCASCADE");
DefineConstant[ cells = 3 ];
xs[] = {0, 0.1, 0.15, 0.3, 1.3};
ys[] = {-0.6, 0, 0.1, 0.15, 0.3, 1.3};
zs[] = {0, 1, 1.15, 1.2, 2.15};

outer[] = {}; insulation[] = {}; inner[] = {}; slab[] = {}; floor[] = {};
For i In {0:3}
  For j In {0:4}
    For k In {0:3}
      layer = Min(i, j - 1);
      in_slab = (i >= 2 && k == 1);
      in_floor = (layer == 3 && k == 2);
      If (in_slab || in_floor || (layer >= 0 && layer < 3))
        v = newv;
        Box(v) = {xs[i], ys[j], zs[k], xs[i + 1] - xs[i], ys[j + 1] - ys[j], zs[k + 1] - zs[k]};
        If (in_slab) slab[] += v;
        ElseIf (in_floor) floor[] += v;
        ElseIf (layer == 0) outer[] += v;
        ElseIf (layer == 1) insulation[] += v;
        Else inner[] += v;
        EndIf
      EndIf
    EndFor
  EndFor
EndFor
BooleanFragments{ Volume{:}; Delete; }{}

Physical Volume("outer_leaf") = outer[];
Physical Volume("insulation") = insulation[];
Physical Volume("inner_leaf") = inner[];
Physical Volume("slab") = slab[];
Physical Volume("floor") = floor[];

e = 1e-4;
Physical Surface("alpha") = Surface In BoundingBox{0.3 - e, 0.3 - e, -e, 2, 2, 1 + e};
Physical Surface("beta") = Surface In BoundingBox{0.3 - e, 0.3 - e, 1.2 - e, 2, 2, 3};

// Outside are the faces of the two walls and the balcony, less the balcony's root and its cut at x = 1.3.
Physical Surface("gamma") = Surface In BoundingBox{-e, -e, -e, e, 2, 3};
Physical Surface("gamma") += Surface In BoundingBox{-e, -1, -e, 2, e, 3};
Physical Surface("gamma") -= Surface In BoundingBox{0.15 - e, -e, 1 - e, 2, e, 1.15 + e};
Physical Surface("gamma") -= Surface In BoundingBox{1.3 - e, -1, -e, 2, e, 3};
Physical Surface("gamma") -= Surface In BoundingBox{0.3 - e, -1, 1 - e, 0.3 + e, e, 1.15 + e};

// Cells shrink towards both ends of each block, where the heat bends round corners.
edges[] = Curve{:};
For c In {0:#edges[] - 1}
  box[] = BoundingBox Curve{edges[c]};
  span = box[3] - box[0] + box[4] - box[1] + box[5] - box[2];
  Transfinite Curve{edges[c]} = 1 + Ceil(cells * Sqrt(span / 0.21)) Using Bump (span > 0.5 ? 0.1 : 0.3);
EndFor
Transfinite Surface{:};
Recombine Surface{:};
Transfinite Volume{:};
