"""Finds faces that touch without sharing nodes, across which no heat would flow.

A point just outside an outer facet must lie in no cell. That one test finds doubled nodes, meshes that do
not match on a common face, hanging nodes and parts that cut into each other.
"""

import numpy as np

from feheat.geometry.body import Body, marks, position
from feheat.geometry.boxes import boxes_holding
from feheat.geometry.elements import basix_order
from feheat.geometry.graph import components
from feheat.geometry.lagrange import Floats, Indices, Lagrange
from feheat.model.errors import InputError

_SAMPLE = 2000
"""How many facets of a large surface are tried, beside those under suspicion."""
_GAP_OF_BODY, _GAP_OF_CELL = 2e-6, 1e-3
"""A gap is no gap if it is below both these shares: of the body's extent, and of the cell's depth."""


def check_touching(body: Body, notes: list[str]) -> None:
    """Refuse separate parts that touch, and note a slit within one part."""
    outer = body.facets.outer
    tried = outer[_suspects(body, body.facets.vertices(outer))]
    probes = _just_outside(body, tried)
    probe, beyond = _cells_holding(
        body, probes, np.flatnonzero(marks(len(body.cells), body.facets.cell(outer)))
    )
    if not len(probe):
        return
    own = body.facets.cell(tried[probe])
    part = components(len(body.cells), body.facets.neighbours())
    remedy = (
        "Fuse the geometry and mesh it again (in Gmsh, BooleanFragments or Coherence; in Salome, Partition; "
        "in Abaqus, Merge), or give feheat the CAD file."
    )
    separate = part[own] != part[beyond]
    first = separate.argmax()
    sides = sorted({body.names(own[[first]]), body.names(beyond[[first]])})
    where = position(body.points[body.facets.vertices(tried[probe[[first]]])[0]].mean(axis=0), body.axes)
    if separate.any():
        raise InputError(
            f"Separate parts of the mesh (in {' and in '.join(sides)}) touch or overlap without sharing nodes, "
            f"for example at {where}, so no heat would flow between them. {remedy}"
        )
    notes.append(
        f"The mesh has a slit (in {' and in '.join(sides)}): faces touch without sharing nodes, for example at "
        f"{where}, and no heat crosses there. If that is not meant: {remedy}"
    )


def _suspects(body: Body, outer: Indices) -> np.ndarray:
    """An even sample of the facets, all those at doubled nodes, and all but those of the largest surface."""
    if len(outer) <= _SAMPLE:
        return np.ones(len(outer), dtype=bool)
    shell = components(len(body.points), outer)[outer[:, 0]]
    suspect = shell != np.bincount(shell).argmax()
    suspect[(np.arange(_SAMPLE) * (np.sqrt(5) - 1) / 2 % 1 * len(outer)).astype(np.int64)] = True
    nodes = np.flatnonzero(marks(len(body.points), outer))
    height = body.points.take(nodes, axis=0) @ np.array([1, np.pi / 4, np.e / 4])[: body.kind.dim]
    order = np.argsort(height)
    level = np.flatnonzero(np.diff(height[order]) <= 1e-11 * np.ptp(height))
    if len(level):
        suspect |= marks(len(body.points), nodes[order[[level, level + 1]]])[outer].any(axis=1)
    return suspect


def _just_outside(body: Body, facets: Indices) -> Floats:
    shape = body.shape
    local, cell = np.divmod(facets, len(body.cells))
    corners = shape.vertices[np.argsort(basix_order(body.kind, 1))][np.array(body.kind.facets)]
    centres = corners.mean(axis=1)
    nearest = (
        np.abs(centres[:, None] - shape.vertices[shape.facet_vertices].mean(axis=1))
        .sum(axis=-1)
        .argmin(axis=1)
    )
    nodes = body.points[body.basix_cells[cell]]
    jacobian = nodes.mT @ shape.derivatives(centres)[local]
    normal = (np.linalg.inv(jacobian).mT @ shape.facet_normals[nearest][local, :, None])[..., 0]
    depth = 1 / np.linalg.norm(normal, axis=1, keepdims=True)
    gap = np.minimum(
        _GAP_OF_CELL * depth, _GAP_OF_BODY * np.ptp(nodes[:, 0], axis=0).max(initial=depth.max())
    )
    return (shape.basis(centres)[local, None] @ nodes)[:, 0] + gap * depth * normal


def _cells_holding(body: Body, points: Floats, cells: Indices) -> tuple[Indices, Indices]:
    """Every pair of a point and one of `cells` that holds it."""
    table = body.basix_cells.take(cells, axis=0)
    nodes = np.ascontiguousarray(body.points.T).take(table.T, axis=1)
    low, high = nodes.min(axis=1), nodes.max(axis=1)
    if body.shape.degree > 1:
        low, high = low - (high - low) / 8, high + (high - low) / 8
    point, box = boxes_holding(points.T, low, high)
    inside = [
        _inside(body.shape, body.points[table[box[chunk]]] - points[point[chunk], None])
        for chunk in np.array_split(np.arange(len(box)), 1 + len(box) // 20_000)
    ]
    found = np.concatenate(inside)
    return point[found], cells[box[found]]


def _inside(shape: Lagrange, nodes: Floats) -> np.ndarray:
    """Whether each cell, given as (cell, node, coordinate), holds the origin. By Newton's method."""
    inside = np.zeros(len(nodes), dtype=bool)
    left = np.arange(len(nodes))
    centre = shape.vertices.mean(axis=0, keepdims=True)
    reference = centre
    affine = shape.simplex and shape.degree == 1
    for _ in range(12):
        if not len(left):
            break
        own = nodes[left].mT
        jacobian = own @ shape.derivatives(reference)
        jacobian[np.linalg.det(jacobian) == 0] = np.eye(shape.dim)
        step = np.linalg.solve(jacobian, own @ shape.basis(reference)[..., None])[..., 0]
        reference = reference - step
        beyond, stride = shape.outside(reference), np.abs(step).max(axis=1)
        settled = affine | (stride < 1e-10)
        inside[left] = settled & (beyond <= 1e-12)
        going = ~settled & (beyond < np.minimum(stride, 1) + 1e-3)
        left, reference = left[going], reference[going]
    return inside
