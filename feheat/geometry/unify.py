"""Brings cells of several orders and shapes to one, so that neighbours still match."""

from itertools import combinations

import numpy as np

from feheat.geometry.elements import QUADRILATERAL, SIMPLICES, Kind
from feheat.geometry.graph import row_numbers
from feheat.geometry.lagrange import Floats, Indices

type Cells = tuple[Kind, Indices]

_STRAIGHT = 1e-9
"""Of an edge's length: how far its middle node may lie from its middle."""


def is_straight(points: Floats, kind: Kind, nodes: Indices) -> bool:
    """Whether the vertices alone give the same cells."""
    rounding = 1e-14 * np.abs(points).max()
    for column in range(kind.vertices, nodes.shape[1]):
        corners = [points[nodes[:, vertex]] for vertex in kind.nodes[column]]
        offset = np.abs(points[nodes[:, column]] - sum(corners) / len(corners)).max(axis=1)
        if (offset > _STRAIGHT * np.abs(corners[1] - corners[0]).max(axis=1) + rounding).any():
            return False
    return True


def complete(points: Floats, blocks: list[Cells]) -> tuple[Floats, list[Cells]]:
    """Give every cell all the nodes of second order: one for each edge or face, whoever shares it."""
    absent = np.iinfo(np.int64).max
    full = [
        (kind, np.pad(nodes, ((0, 0), (0, len(kind.nodes) - nodes.shape[1])), constant_values=absent))
        for kind, nodes in blocks
    ]
    for width in (2, 4, 8):
        slots = [
            (kind, nodes, column)
            for kind, nodes in full
            for column, corners in enumerate(kind.nodes)
            if len(corners) == width
        ]
        if not slots:
            continue
        spans = np.concatenate([nodes[:, kind.nodes[column]] for kind, nodes, column in slots])
        entity = row_numbers(np.sort(spans, axis=1))
        node = np.full(entity.max() + 1, absent)
        np.minimum.at(node, entity, np.concatenate([nodes[:, column] for _, nodes, column in slots]))
        missing = node == absent
        node[missing] = len(points) + np.arange(missing.sum())
        points = np.concatenate([points, np.empty((missing.sum(), points.shape[1]))])
        shares = np.split(entity, np.cumsum([len(nodes) for _, nodes, _ in slots]))
        for (kind, nodes, column), share in zip(slots, shares, strict=False):
            nodes[:, column] = node[share]
            new = nodes[missing[share]]
            points[new[:, column]] = _blend(points, kind, new, column)
    return points, full


def _blend(points: Floats, kind: Kind, nodes: Indices, column: int) -> Floats:
    """The middle of an edge, face or cell from the nodes around it, as 8- and 20-node elements place it."""
    span = set(kind.nodes[column])
    middle = np.zeros((len(nodes), points.shape[1]))
    for other, corners in enumerate(kind.nodes):
        if set(corners) < span:
            ratio = len(span) // len(corners)
            middle += points[nodes[:, other]] * (-1 if ratio == 4 else 1) / ratio
    return middle


def repeats_vertex(vertices: Indices) -> np.ndarray:
    repeats = np.zeros(len(vertices), dtype=bool)
    for first, second in combinations(vertices.T, 2):
        repeats |= first == second
    return repeats


def split(points: Floats, kind: Kind, nodes: Indices) -> tuple[Indices, Indices]:
    """Cut cells into simplices of the same order. Returns their nodes and the cell that each came from.

    Every face is cut from its lowest-numbered vertex, so that both its cells cut it alike, and a solid is
    the cone from its lowest vertex to the faces opposite. A cell may be collapsed by repeating vertices.
    """
    if kind in SIMPLICES:
        return nodes, np.arange(len(nodes))
    if kind.dim == 2:
        parent, local = _triangles(nodes, (0, 1, 2, 3), _reflex(points, nodes))
    else:
        parent, local = _cones(kind, nodes)
    keep = ~repeats_vertex(nodes[parent[:, None], local])
    # A cell that has collapsed altogether leaves flat simplices, which are refused later.
    keep |= np.bincount(parent[keep], minlength=len(nodes))[parent] == 0
    parent, local = parent[keep], local[keep]
    if nodes.shape[1] > kind.vertices:
        ends = np.array(SIMPLICES[kind.dim].middles)
        local = np.hstack([local, _between(kind)[local[:, ends[:, 0]], local[:, ends[:, 1]]]])
    return nodes[parent[:, None], local], parent


def _triangles(
    nodes: Indices, face: tuple[int, ...], start: Indices | None = None
) -> tuple[Indices, Indices]:
    """The cell and the local vertices of each triangle of one face, cut from its vertex `start`."""
    cells = np.arange(len(nodes))
    if len(face) == 3:
        return cells, np.tile(face, (len(nodes), 1))
    start = nodes[:, face].argmin(axis=1) if start is None else start
    local = np.array(face)[(start[:, None] + [0, 1, 2, 0, 2, 3]) % 4]
    return np.repeat(cells, 2), local.reshape(-1, 3)


def _reflex(points: Floats, nodes: Indices) -> Indices | None:
    """In a plane, each quadrilateral's widest corner: the one from which it can always be cut."""
    if points.shape[1] != 2:
        return None
    corners = points[nodes[:, : QUADRILATERAL.vertices]]
    ahead, behind = np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
    cross = ahead[..., 0] * behind[..., 1] - ahead[..., 1] * behind[..., 0]
    angle = np.arctan2(cross * np.sign(cross.sum(axis=1, keepdims=True)), (ahead * behind).sum(axis=-1))
    widest = np.round(angle % (2 * np.pi), 6)
    # Ties go by node number, so that a cell listed twice is cut the same way twice.
    tied = widest == widest.max(axis=1, keepdims=True)
    return np.where(tied, nodes[:, :4], np.iinfo(np.int64).max).argmin(axis=1)


def _cones(kind: Kind, nodes: Indices) -> tuple[Indices, Indices]:
    apex = nodes[:, : kind.vertices].argmin(axis=1)
    parents, tetrahedra = [], []
    for face in kind.facets:
        opposite = np.flatnonzero(~np.isin(apex, face))
        cell, local = _triangles(nodes[opposite], face)
        parents.append(opposite[cell])
        tetrahedra.append(np.column_stack([apex[opposite[cell]], local]))
    return np.concatenate(parents), np.concatenate(tetrahedra)


def _between(kind: Kind) -> Indices:
    """For two vertices, the node half way: on their edge, or else amid their face or cell."""
    table = np.zeros((kind.vertices, kind.vertices), dtype=np.int64)
    for column, corners in reversed(list(enumerate(kind.nodes))):
        table[np.ix_(corners, corners)] = column
    return table
