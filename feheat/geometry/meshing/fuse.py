"""Parts that touch must share their faces, or no heat could pass between them."""

import gmsh

from feheat.geometry.meshing.extract import Entity, Names, group_names, has_cells, is_discrete, top_dimension


def fuse(names: Names, notes: list[str]) -> Names:
    """Fuse the current model, and give the names of its entities as they now are."""
    top = top_dimension()
    if len(gmsh.model.getEntities(top)) < 2:
        return names
    if len(gmsh.model.occ.getEntities(top)) > 1:
        return _fragment(top, names, notes)
    return _merge_duplicates(names)


def _merge_duplicates(names: Names) -> Names:
    """Gmsh's own kernel can only merge entities that coincide. It updates the groups itself."""
    places = [tuple(gmsh.model.getValue(0, tag, [])) for _, tag in gmsh.model.getEntities(0)]
    if len(set(places)) == len(places) or gmsh.model.occ.getEntities() or is_discrete():
        return names
    gmsh.model.mesh.clear()
    gmsh.model.geo.removeAllDuplicates()
    gmsh.model.geo.synchronize()
    return group_names()


def _fragment(top: int, names: Names, notes: list[str]) -> Names:
    occ = gmsh.model.occ
    before = occ.getEntities()
    parts = occ.getEntities(top)
    faces = [entity for entity in occ.getEntities(top - 1) if entity in names]
    sizes = _point_sizes()
    _, pieces = occ.fragment(parts, faces)
    if len(occ.getEntities()) == len(before) and all(len(new) == 1 for new in pieces):
        return names
    if has_cells(top):
        notes.append(
            "The script meshed parts that touch without fusing them. They were fused and meshed again."
        )
    gmsh.model.mesh.clear()
    occ.synchronize()
    for _, tag in gmsh.model.getEntities(0):
        if size := sizes.get(_place(tag)):
            gmsh.model.mesh.setSize([(0, tag)], size)

    renamed: Names = {}
    owners: dict[Entity, int] = {}
    for old, new in zip(parts + faces, pieces, strict=True):
        for piece in new:
            owners[piece] = owners.get(piece, 0) + 1
            if old in names:
                renamed.setdefault(piece, []).extend(names[old])
    if shared := [piece for piece, count in owners.items() if count > 1 and piece[0] == top]:
        which = sorted({name for piece in shared for name in renamed.get(piece, [])})
        notes.append(
            f"Parts overlap{' (' + ', '.join(which) + ')' if which else ''}. What they share is counted once, "
            "and belongs to each of them. Cut one from the other if they are of different materials."
        )
    return renamed


def _place(point: int) -> tuple[float, ...]:
    return tuple(float(f"{value:.9g}") for value in gmsh.model.getValue(0, point, []).round(12))


def _point_sizes() -> dict[tuple[float, ...], float]:
    """Of points that coincide, the smallest size counts."""
    points = gmsh.model.getEntities(0)
    sized = sorted(zip(gmsh.model.mesh.getSizes(points), points, strict=True), reverse=True)
    return {_place(tag): size for size, (_, tag) in sized if size > 0}
