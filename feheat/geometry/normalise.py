"""From whatever a mesh file lists to one checked mesh. Serial, and in NumPy alone."""

from dataclasses import replace

import numpy as np

from feheat.geometry.body import body_of, marks
from feheat.geometry.elements import kind_of
from feheat.geometry.lagrange import Floats, Indices
from feheat.geometry.raw import Block, Listing, RawMesh
from feheat.geometry.surfaces import facets_of_node_sets, named_facets
from feheat.geometry.touching import check_touching
from feheat.model.errors import InputError


def normalise(listing: Listing, metres: float) -> RawMesh:
    """The body is the elements of the highest dimension. `metres` is the length of one file unit."""
    notes = list(listing.warnings)
    space = np.asarray(listing.points, dtype=np.float64) * metres
    blocks = [_checked(block, len(space)) for block in listing.blocks if len(block.nodes)]
    dims = [kind_of(block.gmsh_type).dim for block in blocks]
    if not (dim := max(dims, default=0)):
        raise InputError("The mesh has no cells. Mesh the geometry before saving it.")
    space = _finite(space, blocks)
    cells = [block for block, own in zip(blocks, dims, strict=True) if own == dim]
    lower = [block for block, own in zip(blocks, dims, strict=True) if own < dim]
    if any(block.gmsh_type in kind_of(block.gmsh_type).higher for block in cells):
        notes.append(
            "The mesh has cells of third or higher order. Only their corners are used, so curved sides become "
            "straight. Save it with second order to keep them curved."
        )
    body = body_of(space, [_lowered(block) for block in cells])
    check_touching(body, notes)

    surfaces = named_facets(body, space, lower, notes)
    node_sets = {
        name: _within(nodes, len(space), f"Node set {name!r}", "node")
        for name, nodes in listing.node_sets.items()
        if name not in surfaces
    }
    surfaces |= facets_of_node_sets(body, node_sets, notes)
    named = {name for block in blocks for name in block.groups}
    if empty := {name for block in listing.blocks for name in block.groups} - named:
        notes.append(f"Groups with no elements are left out: {', '.join(map(repr, sorted(empty)))}.")

    points, table = body.points, body.basix_cells
    used = body.is_vertex if body.shape.degree == 1 else marks(len(points), table)
    if not used.all():
        number = np.cumsum(used) - 1
        points, table = points[used], number[table]
        surfaces = {name: number[rows] for name, rows in surfaces.items()}
    return RawMesh(
        points, body.kind.name, body.shape.degree, table, body.regions, surfaces, body.axes, tuple(notes)
    )


def _checked(block: Block, node_count: int) -> Block:
    """With its indices in range, and without its empty groups."""
    kind = kind_of(block.gmsh_type)
    nodes = _within(block.nodes, node_count, f"An element ({kind.name})", "node")
    if block.gmsh_type not in kind.higher and kind.types.get(nodes.shape[1]) != block.gmsh_type:
        raise InputError(
            f"Elements of Gmsh type {block.gmsh_type} ({kind.name}) cannot have {nodes.shape[1]} nodes. "
            "The file is damaged: save it again."
        )
    groups = {
        name: _within(rows, len(nodes), f"Group {name!r}", "element")
        for name, rows in block.groups.items()
        if len(rows)
    }
    return Block(block.gmsh_type, nodes, groups)


def _within(indices: Indices, count: int, owner: str, noun: str) -> Indices:
    indices = np.asarray(indices, dtype=np.int64)
    if indices.size and indices.view(np.uint64).max() >= count:
        wrong = indices[(indices < 0) | (indices >= count)]
        raise InputError(
            f"{owner} refers to {noun} index {wrong[0]}, but there are {count} {noun}s ({len(wrong)} such "
            "references). The file is damaged: save it again."
        )
    return indices


def _finite(points: Floats, blocks: list[Block]) -> Floats:
    """Refuse elements on nodes that are nowhere. Unused ones do no harm."""
    if (sound := np.abs(points) < 1e50).all():
        return points
    used = marks(len(points), np.concatenate([block.nodes.ravel() for block in blocks]))
    if len(wrong := points[used & ~sound.all(axis=1)]):
        raise InputError(
            f"{len(wrong)} nodes have coordinates that are not finite, the first {tuple(wrong[0].tolist())}. "
            "The file is damaged: save it again."
        )
    return np.where(sound, points, 0.0)


def _lowered(block: Block) -> Block:
    """Elements above second order, by their vertices."""
    kind = kind_of(block.gmsh_type)
    if block.gmsh_type not in kind.higher:
        return block
    return replace(block, gmsh_type=kind.types[kind.vertices], nodes=block.nodes[:, : kind.vertices])
