"""Pairs up the facets of a serial mesh with one sort, to find its outer surface and its folds."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from feheat.geometry.elements import Kind
from feheat.geometry.lagrange import Indices

type Keys = NDArray[np.uint64]

_CHUNK = 1 << 14


class Facets:
    """The facets of cells in Gmsh's order. A facet's number is `local_facet * cells + cell`.

    Its key is the sum of its vertices' 63-bit hashes, with a last bit for the side that its cell lies on.
    Among ten million facets, two share a key by chance in one mesh of 200,000.
    """

    def __init__(self, kind: Kind, cells: Indices, right_handed: np.ndarray, node_count: int) -> None:
        self._corners, self._cells = np.array(kind.facets), cells
        self._hashes = _scrambled(node_count) << np.uint64(1)
        keys = np.empty((len(kind.facets), len(cells)), dtype=np.uint64)
        for start in range(0, len(cells), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            vertices = np.ascontiguousarray(cells[chunk, : kind.vertices].T)
            hashes = self._hashes.take(vertices)
            for local, facet in enumerate(kind.facets):
                key = keys[local, chunk]
                key[:] = right_handed[chunk] ^ _turn([vertices[corner] for corner in facet], local)
                for corner in facet:
                    key += hashes[corner]
        self._keys = keys.ravel()
        self._sorted = np.sort(self._keys)
        self._steps = self._sorted[1:] ^ self._sorted[:-1]

    @cached_property
    def clashing(self) -> Indices:
        """Facets with two cells on the same side."""
        return self._having(self._sorted[1:][self._steps == 0])

    @cached_property
    def outer(self) -> Indices:
        apart = np.concatenate([[True], self._steps > 1, [True]])
        return self._having(self._sorted[apart[1:] & apart[:-1]])

    def neighbours(self) -> Indices:
        """The pairs of cells that share a facet."""
        cells = self.cell(np.argsort(self._keys))
        first = np.flatnonzero(self._steps <= 1)
        return np.column_stack([cells[first], cells[first + 1]])

    def cell(self, facets: Indices) -> Indices:
        return facets % len(self._cells)

    def vertices(self, facets: Indices) -> Indices:
        local, cell = np.divmod(facets, len(self._cells))
        return self._cells.take(cell[:, None] * self._cells.shape[1] + self._corners.take(local, axis=0))

    def exist(self, rows: Indices) -> np.ndarray:
        """Whether each row of vertices is a facet."""
        keys = self._hashes[rows].sum(axis=1)
        return (self._sorted.take(np.searchsorted(self._sorted, keys), mode="clip") ^ keys) <= 1

    def _having(self, wanted: Keys) -> Indices:
        """The facets with these rising keys. A table of leading bits spares most of them the search."""
        if not len(wanted):
            return np.zeros(0, dtype=np.int64)
        bits = len(wanted).bit_length() + 4
        shift = np.uint64(64 - bits)
        table = np.zeros(1 << bits, dtype=bool)
        table[(wanted >> shift).view(np.int64)] = True
        near = np.flatnonzero(table.take((self._keys >> shift).view(np.int64)))
        keys = self._keys[near]
        order = np.argsort(keys)
        keys = keys[order]
        return np.sort(near[order[wanted.take(np.searchsorted(wanted, keys), mode="clip") == keys]])


def _turn(vertices: list[Indices], local: int) -> np.ndarray | bool:
    """A bit that flips when a facet's vertices are listed the other way round, and only then."""
    match vertices:
        case [a, b]:
            return a < b
        case [a, b, c]:
            return (a < b) ^ (b < c) ^ (a < c)
        case [a, b, c, d]:
            return (a < c) ^ (b < d) ^ (np.minimum(a, c) < np.minimum(b, d))
    return bool(local)


def _scrambled(count: int) -> Keys:
    """The first numbers of the SplitMix64 generator."""
    value = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        value = (value ^ (value >> np.uint64(shift))) * np.uint64(factor)
    return value
