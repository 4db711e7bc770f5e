"""Gmsh keeps elements by geometric entity and nodes by number. This gathers them into a listing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feheat.geometry.raw import Block, Listing
from feheat.model.errors import InputError


class Chunk(NamedTuple):
    """Elements of one type that share their groups, as rows of node numbers."""

    gmsh_type: int
    nodes: NDArray[np.int64]
    names: Sequence[str]


def assemble(numbers: NDArray[np.int64], points: NDArray[np.float64], chunks: Sequence[Chunk]) -> Listing:
    """One block for each element type. `numbers` holds the number of each point, in any order."""
    blocks = []
    for kind in dict.fromkeys(chunk.gmsh_type for chunk in chunks):
        alike = [chunk for chunk in chunks if chunk.gmsh_type == kind]
        groups: dict[str, list[NDArray[np.int64]]] = {}
        start = 0
        for chunk in alike:
            for name in dict.fromkeys(chunk.names):
                groups.setdefault(name, []).append(np.arange(start, start + len(chunk.nodes)))
            start += len(chunk.nodes)
        nodes = _rows_of(numbers, np.concatenate([chunk.nodes for chunk in alike]))
        blocks.append(Block(kind, nodes, {name: np.concatenate(rows) for name, rows in groups.items()}))
    return Listing(points, tuple(blocks))


def _rows_of(numbers: NDArray[np.int64], wanted: NDArray[np.int64]) -> NDArray[np.int64]:
    if not len(numbers):
        raise InputError("The mesh has elements but no nodes. Save it again.")
    if numbers.min() >= 0 and numbers.max() < 8 * len(numbers):
        table = np.full(numbers.max() + 2, -1)
        table[numbers] = np.arange(len(numbers))
        rows = table[wanted.clip(-1, len(table) - 1)]
        missing = rows < 0
    else:
        order = np.argsort(numbers)
        rows = order[np.searchsorted(numbers[order], wanted).clip(max=len(numbers) - 1)]
        missing = numbers[rows] != wanted
    if missing.any():
        raise InputError(f"An element uses node {wanted[missing][0]}, which the mesh lacks. Save it again.")
    return rows
