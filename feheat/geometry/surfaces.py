"""Turns a listing's elements of lower dimension, and its node sets, into named facets of the body."""

from collections.abc import Mapping

import numpy as np

from feheat.geometry.body import Body, marks, position
from feheat.geometry.boxes import boxes_holding
from feheat.geometry.elements import SIMPLICES, kind_of
from feheat.geometry.lagrange import Floats, Indices
from feheat.geometry.raw import Block
from feheat.geometry.unify import split
from feheat.model.errors import InputError

_NOUNS = ("point", "line", "surface")


def named_facets(body: Body, space: Floats, blocks: list[Block], notes: list[str]) -> dict[str, Indices]:
    """`space` holds the listing's points in 3D. A facet that is not on the body is one vertex, repeated."""
    dim, width = body.kind.dim, len(body.kind.facets[0])
    shares: dict[str, list[Indices]] = {}
    unusable: dict[str, None] = {}
    loose: dict[int, list[Indices]] = {}
    twin = _twins(body, space, blocks)
    for block in blocks:
        kind = kind_of(block.gmsh_type)
        listed = block.nodes[:, : kind.vertices]
        rows, parent = twin[listed], np.arange(len(listed))
        if kind.dim < dim - 1:
            unusable |= dict.fromkeys(block.groups)
            adrift = (rows < 0).any(axis=1)
        else:
            if body.kind in SIMPLICES:
                rows, parent = split(space, kind, rows)
            if rows.shape[1] != width:
                rows = np.full((len(rows), width), -1)
            if rows.min() < 0:
                off = (rows < 0).any(axis=1)
                if dim == 1:
                    _refuse_points(block, off, space)
                rows[off] = body.cells[0, 0]
            adrift = np.ones(len(rows), dtype=bool)
            for name, members in block.groups.items():
                chosen = marks(len(listed), members)[parent]
                shares.setdefault(name, []).append(rows[chosen])
                adrift &= ~chosen
            adrift[adrift] = ~body.facets.exist(rows[adrift])
        if kind.dim and adrift.any():
            loose.setdefault(kind.dim, []).append(listed[np.unique(parent[adrift]), 0])
    for lower, found in loose.items():
        nodes = np.concatenate(found)
        notes.append(
            f"{len(nodes)} {_NOUNS[lower]} elements are not part of the {dim}D body, the first at "
            f"{position(space[nodes[0]])}. They are left out and carry no heat. If they should, draw them in {dim}D."
        )
    if names := [name for name in unusable if name not in shares and name not in body.regions]:
        nouns = " or ".join(f"{noun}s" for noun in _NOUNS[: dim - 1])
        notes.append(
            f"Groups of {nouns} cannot carry a condition in {dim}D and are left out: {_listed(names)}."
        )
    return {name: np.concatenate(rows) for name, rows in shares.items()}


def _refuse_points(block: Block, off: np.ndarray, space: Floats) -> None:
    """In 1D every vertex is a facet, so none can stand for a point that is not on the body."""
    for name, members in block.groups.items():
        if len(wrong := members[off[members]]):
            raise InputError(
                f"Boundary {name!r} has a point that is not a vertex of the body, at "
                f"{position(space[block.nodes[wrong[0], 0]])}. Split the line there, or remove the group."
            )


def _twins(body: Body, space: Floats, blocks: list[Block]) -> Indices:
    """For each node of the blocks: itself if it is a vertex of the body, the one vertex in its place, or -1."""
    on_body = body.is_vertex[: len(space)]
    twin = np.where(on_body, np.arange(len(space)), -1)
    wanted = np.zeros(len(space), dtype=bool)
    for block in blocks:
        wanted[block.nodes[:, : kind_of(block.gmsh_type).vertices]] = True
    if len(apart := np.flatnonzero(wanted & ~on_body)):
        vertices = np.flatnonzero(on_body)
        x = space[vertices].T
        reach = 1e-9 * np.ptp(x, axis=1).max()
        node, vertex = boxes_holding(space[apart].T, x - reach, x + reach)
        single = np.bincount(node)[node] == 1
        twin[apart[node[single]]] = vertices[vertex[single]]
    return twin


def facets_of_node_sets(body: Body, node_sets: Mapping[str, Indices], notes: list[str]) -> dict[str, Indices]:
    """For each set, the outer facets whose vertices all belong to it."""
    if not node_sets:
        return {}
    outer = body.facets.vertices(body.facets.outer)
    surfaces, empty, partial = {}, [], []
    for name, nodes in node_sets.items():
        member = marks(len(body.points), nodes)
        if len(rows := outer[member[outer].all(axis=1)]):
            surfaces[name] = rows
            member[rows] = False
            if (member & body.is_vertex).any() and len(rows) < len(outer) and name not in body.regions:
                partial.append(name)
        elif name not in body.regions:
            empty.append(name)
    if empty:
        notes.append(f"Node sets that cover no facet of the outer surface are left out: {_listed(empty)}.")
    if partial:
        notes.append(
            "A condition on a node set acts on the outer facets that it covers, and these sets have other "
            f"nodes too: {_listed(partial)}."
        )
    return surfaces


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))
