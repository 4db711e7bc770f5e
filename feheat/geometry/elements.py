"""Gmsh's element types, the common language of all readers, and their translation to Basix."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from feheat.geometry.lagrange import Indices, lagrange
from feheat.model.errors import InputError

type Corners = tuple[int, ...]


def corner_lists(text: str) -> tuple[Corners, ...]:
    """Read "01 12" as ((0, 1), (1, 2))."""
    return tuple(tuple(map(int, word)) for word in text.split())


@dataclass(frozen=True)
class Kind:
    """A cell shape, with its vertices numbered as Gmsh does.

    `middles` gives, for each further node of the complete second-order element, the vertices that it lies
    amid. `facets` all turn the same way seen from outside. `types` maps node counts to Gmsh's numbers for
    first and second order, and `higher` holds its numbers for the other orders.
    """

    name: str
    dim: int
    middles: tuple[Corners, ...]
    facets: tuple[Corners, ...]
    types: dict[int, int]
    higher: tuple[int, ...]

    @property
    def vertices(self) -> int:
        return min(self.types)

    @property
    def nodes(self) -> tuple[Corners, ...]:
        return (*((vertex,) for vertex in range(self.vertices)), *self.middles)


def _kind(name: str, dim: int, middles: str, facets: str, types: dict[int, int], *higher: int) -> Kind:
    return Kind(name, dim, corner_lists(middles), corner_lists(facets), types, higher)


POINT = _kind("point", 0, "", "", {1: 15})
LINE = _kind("interval", 1, "01", "0 1", {2: 1, 3: 8}, 26, 27, 28, *range(62, 67))
TRIANGLE = _kind(
    "triangle", 2, "01 12 20", "01 12 20", {3: 2, 6: 9}, *range(20, 26), *range(42, 47), *range(52, 57)
)
QUADRILATERAL = _kind(
    "quadrilateral", 2, "01 12 23 30 0123", "01 12 23 30", {4: 3, 8: 16, 9: 10},
    *range(36, 42), *range(47, 52), *range(57, 62),
)  # fmt: skip
TETRAHEDRON = _kind(
    "tetrahedron", 3, "01 12 20 30 32 31", "021 013 032 123", {4: 4, 10: 11},
    *range(29, 34), *range(71, 76), *range(79, 84), 137,
)  # fmt: skip
HEXAHEDRON = _kind(
    "hexahedron", 3, "01 03 04 12 15 23 26 37 45 47 56 67 0123 0145 0347 1256 2367 4567 01234567",
    "0321 0154 0473 1265 2376 4567", {8: 5, 20: 17, 27: 12}, *range(92, 106),
)  # fmt: skip
PRISM = _kind(
    "prism", 3, "01 02 03 12 14 25 34 35 45 0134 0235 1245", "021 345 0143 0352 1254", {6: 6, 15: 18, 18: 13},
    90, 91, *range(106, 118),
)  # fmt: skip
PYRAMID = _kind(
    "pyramid", 3, "01 03 04 12 14 23 24 34 0123", "014 304 124 234 0321", {5: 7, 13: 19, 14: 14},
    *range(118, 132),
)  # fmt: skip
SIMPLICES = (POINT, LINE, TRIANGLE, TETRAHEDRON)
KINDS = (*SIMPLICES, QUADRILATERAL, HEXAHEDRON, PRISM, PYRAMID)


def kind_of(gmsh_type: int) -> Kind:
    for kind in KINDS:
        if gmsh_type in (*kind.types.values(), *kind.higher):
            return kind
    raise InputError(
        f"The mesh has elements of Gmsh type {gmsh_type}, which are not supported. Mesh it with lines, "
        "triangles, quadrilaterals, tetrahedra, hexahedra, prisms or pyramids."
    )


def basix_order(kind: Kind, degree: int) -> Indices:
    """The columns of a complete Gmsh element that give Basix's element."""
    return _basix_order(kind.name, kind.nodes, degree)


@cache
def _basix_order(name: str, nodes: tuple[Corners, ...], degree: int) -> Indices:
    shape = lagrange(name, degree)
    vertices = shape.vertices if shape.simplex else shape.vertices[[0, 1, 3, 2, 4, 5, 7, 6][: 2**shape.dim]]
    positions = np.array([vertices[list(corners)].mean(axis=0) for corners in nodes])
    return np.abs(shape.points[:, None] - positions).sum(axis=-1).argmin(axis=1)
