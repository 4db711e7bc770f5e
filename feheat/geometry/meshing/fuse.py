"""Parts that touch must share their faces, or no heat could pass between them."""

import gmsh
import numpy as np
from numpy.typing import NDArray

from feheat.geometry.meshing.extract import Entity, Names, group_names, has_cells, is_discrete, top_dimension
from feheat.model.errors import InputError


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
    before = _outline(top)
    parts = occ.getEntities(top)
    faces = [
        face for face in occ.getEntities(top - 1) if face in names or len(gmsh.model.getAdjacencies(*face)[0])
    ]
    sizes = _point_sizes()
    # Faces go first: after their solid, Gmsh renumbers the unchanged ones but reports their old numbers.
    wholes = {old: _moments([old]) for old in faces + parts if old in names and old[0]}
    pieces = dict(zip(faces + parts, occ.fragment(faces + parts, [])[1], strict=True))
    if _outline(top) == before:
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
    for old, new in pieces.items():
        if old in wholes and not _same(wholes[old], _moments(new), old[0]):
            raise InputError(
                f"Parts of the geometry touch, and {names[old][0]!r} could not be traced through fusing them. "
                "Fuse them in a script with BooleanFragments, and name the groups after that."
            )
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


def _moments(entities: list[Entity]) -> tuple[float, NDArray[np.float64]]:
    """The measure and the centre of some entities."""
    masses = [abs(gmsh.model.occ.getMass(*entity)) for entity in entities]
    if not sum(masses):
        return 0.0, np.zeros(3)
    centres = [gmsh.model.occ.getCenterOfMass(*entity) for entity in entities]
    return sum(masses), np.average(centres, axis=0, weights=masses)


def _same(one: tuple[float, NDArray[np.float64]], other: tuple[float, NDArray[np.float64]], dim: int) -> bool:
    shift = float(np.linalg.norm(one[1] - other[1]))
    return abs(one[0] - other[0]) <= 0.01 * one[0] and shift <= 0.01 * one[0] ** (1 / dim)


def _outline(top: int) -> list[tuple[Entity, str]]:
    """Enough to tell whether fusing changed anything: a new face may take the number of an old one."""
    occ = gmsh.model.occ
    return [(one, f"{occ.getMass(*one):.9g}" if 0 < one[0] < top else "") for one in occ.getEntities()]


def _place(point: int) -> tuple[float, ...]:
    return tuple(float(f"{value:.9g}") for value in gmsh.model.getValue(0, point, []).round(12))


def _point_sizes() -> dict[tuple[float, ...], float]:
    """Of points that coincide, the smallest size counts."""
    points = gmsh.model.getEntities(0)
    sized = sorted(zip(gmsh.model.mesh.getSizes(points), points, strict=True), reverse=True)
    return {_place(tag): size for size, (_, tag) in sized if size > 0}
