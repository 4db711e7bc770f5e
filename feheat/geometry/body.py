"""The cells of a listing as one table, checked one by one and against their neighbours."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from feheat.geometry.elements import SIMPLICES, Kind, basix_order, kind_of
from feheat.geometry.facets import Facets
from feheat.geometry.graph import row_numbers
from feheat.geometry.lagrange import Floats, Indices, Lagrange, lagrange
from feheat.geometry.quality import jacobian_signs
from feheat.geometry.raw import Block
from feheat.geometry.unify import complete, is_straight, repeats_vertex, split
from feheat.model.errors import InputError


@dataclass(frozen=True)
class Body:
    """Cells of one kind in Gmsh's order. `points` is (n, dim) in metres, and keeps the listing's numbers."""

    points: Floats
    axes: tuple[str, ...]
    kind: Kind
    cells: Indices
    regions: Mapping[str, Indices]

    @property
    def shape(self) -> Lagrange:
        return lagrange(self.kind.name, 1 if self.cells.shape[1] == self.kind.vertices else 2)

    @cached_property
    def basix_cells(self) -> Indices:
        order = basix_order(self.kind, self.shape.degree)
        return self.cells if (np.diff(order) == 1).all() else self.cells.take(order, axis=1)

    @cached_property
    def is_vertex(self) -> np.ndarray:
        return marks(len(self.points), self.cells[:, : self.kind.vertices])

    @cached_property
    def facets(self) -> Facets:
        """Refuses flat and tangled cells, whose facets have no inside."""
        right_handed, flat, tangled = jacobian_signs(self.points, self.basix_cells, self.shape)
        measure = ("length", "area", "volume")[self.kind.dim - 1]
        self.refuse(np.flatnonzero(flat), f"degenerate (of no {measure})", "Mesh it again.")
        remedy = "Mesh it again, finer there"
        remedy += ", or let the mesher optimise the curved cells." if self.shape.degree > 1 else "."
        self.refuse(np.flatnonzero(tangled), "tangled (partly inverted: the Jacobian changes sign)", remedy)
        return Facets(self.kind, self.cells, right_handed, len(self.points))

    def refuse(self, cells: Indices, fault: str, remedy: str) -> None:
        if len(cells):
            centre = self.points[self.cells[cells[0], : self.kind.vertices]].mean(axis=0)
            count = "1 cell is" if len(cells) == 1 else f"{len(cells)} cells are"
            raise InputError(
                f"{count} {fault}, the first at {position(centre, self.axes)} in {self.names(cells[:1])}. "
                + remedy
            )

    def names(self, cells: Indices) -> str:
        """The regions that hold any of these cells, for a message."""
        chosen = marks(len(self.cells), cells)
        return " and ".join(repr(name) for name, members in self.regions.items() if chosen[members].any())


def marks(count: int, chosen: Indices) -> np.ndarray:
    marked = np.zeros(count, dtype=bool)
    marked[chosen] = True
    return marked


def position(point: Floats, axes: tuple[str, ...] = ("x", "y", "z")) -> str:
    return ", ".join(f"{axis} = {value:.6g}" for axis, value in zip(axes, point, strict=True)) + " m"


def body_of(points: Floats, blocks: list[Block]) -> Body:
    """From points in space and checked blocks of one dimension."""
    tables = [(kind_of(block.gmsh_type), block.nodes) for block in blocks]
    dim = tables[0][0].dim
    columns = _spanned(points, blocks, dim)
    points = points if dim == 3 else points[:, columns]
    if curved := not all(
        is_straight(points, *table) for table in tables if table[1].shape[1] > table[0].vertices
    ):
        points, tables = complete(points, tables)
    else:
        tables = [(kind, nodes[:, : kind.vertices]) for kind, nodes in tables]
    kind = tables[0][0]
    pieces: list[tuple[Indices, Indices | None]] = [(nodes, None) for _, nodes in tables]
    if _needs_splitting(tables):
        kind, pieces = SIMPLICES[dim], [split(points, *table) for table in tables]
    cells = np.concatenate([nodes for nodes, _ in pieces]) if len(pieces) > 1 else pieces[0][0]
    if curved and any(original is not kind for original, _ in tables):
        points, [(_, cells)] = complete(points, [(kind, cells)])
    members: dict[str, list[Indices]] = {}
    start = 0
    for block, (nodes, parent) in zip(blocks, pieces, strict=True):
        for name, rows in block.groups.items():
            chosen = marks(len(block.nodes), rows)
            members.setdefault(name, []).append(
                start + np.flatnonzero(chosen if parent is None else chosen[parent])
            )
        start += len(nodes)
    regions = {name: np.concatenate(shares) for name, shares in members.items()}
    axes = tuple("xyz"[column] for column in columns)
    return _without_folds(Body(points, axes, kind, np.ascontiguousarray(cells), regions))


def _needs_splitting(tables: list[tuple[Kind, Indices]]) -> bool:
    kind = tables[0][0]
    if any(other is not kind for other, _ in tables) or kind.name in ("prism", "pyramid"):
        return True
    return kind not in SIMPLICES and any(
        repeats_vertex(nodes[:, : kind.vertices]).any() for _, nodes in tables
    )


def _spanned(points: Floats, blocks: list[Block], dim: int) -> list[int]:
    """The coordinates that vary over the body."""
    if dim == 3:
        return [0, 1, 2]
    used = points[marks(len(points), np.concatenate([block.nodes.ravel() for block in blocks]))]
    spans = np.ptp(used, axis=0)
    widest = np.argsort(-spans, kind="stable")
    if spans[widest[dim]] > 1e-6 * spans[widest[dim - 1]] + 1e-13 * np.abs(used).max():
        extent = ", ".join(f"{span:.6g} m in {axis}" for axis, span in zip("xyz", spans, strict=True))
        fault = (
            "The mesh has only line elements, and they do not lie along the x, y or z axis",
            "The mesh has only surface elements, and they form a shell or an oblique plane",
        )[dim - 1]
        remedy = (
            "For a 1D model, lay them along one axis. Otherwise mesh the surface or solid too",
            "For a 2D model, lay them parallel to the xy, xz or yz plane. For a solid, mesh the volume too",
        )[dim - 1]
        raise InputError(f"{fault}: they span {extent}. {remedy}, and put it in a group so that it is saved.")
    return sorted(widest[:dim].tolist())


def _with_default_region(body: Body) -> Body:
    named = np.zeros(len(body.cells), dtype=bool)
    for members in body.regions.values():
        named[members] = True
    if named.all():
        return body
    name = "body"
    while name in body.regions:
        name = "untagged" if name == "body" else name + "_"
    return replace(body, regions={**body.regions, name: np.flatnonzero(~named)})


def _without_folds(listed: Body) -> Body:
    """Merge cells that are listed twice. Any others on the same side of a facet are folded over."""
    body = _with_default_region(listed)
    if len(body.facets.clashing):
        number = row_numbers(np.sort(body.cells[:, : body.kind.vertices], axis=1))
        first = np.unique(number, return_index=True)[1]
        kept = marks(len(number), first)
        merged = (np.cumsum(kept) - 1)[first[number]]
        regions = {
            name: np.flatnonzero(marks(len(first), merged[rows])) for name, rows in listed.regions.items()
        }
        body = _with_default_region(replace(listed, cells=listed.cells[kept], regions=regions))
        cells, clashes = np.unique(body.facets.cell(body.facets.clashing), return_counts=True)
        fault = "inverted or overlapping (folded over a neighbour)"
        body.refuse(
            cells[np.argsort(-clashes, kind="stable")], fault, "Mesh it again, or move the nodes back."
        )
    return body
