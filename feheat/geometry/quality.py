"""The Jacobians of cells: which way each turns, whether it is sound, and how well it is shaped."""

from collections.abc import Iterator
from functools import cache

import basix
import numpy as np

from feheat.geometry.lagrange import Floats, Indices, Lagrange, lagrange

_FLAT = 1e-11
"""A cell thinner than this share of its length has no volume."""
_CHUNK = 1 << 14


def jacobian_signs(points: Floats, cells: Indices, shape: Lagrange) -> tuple[np.ndarray, ...]:
    """For each cell: whether it is right-handed, whether it is flat, and whether it turns inside out."""
    rounding = 4 * np.finfo(float).eps * np.abs(points).max()
    verdicts = []
    for jacobian in _jacobians(points, cells, shape):
        det = _determinant(jacobian)
        low, high = det.min(axis=0), det.max(axis=0)
        largest = np.maximum(high, -low)
        length = np.sqrt(np.einsum("ijpc,ijpc->c", jacobian, jacobian) / len(det))
        least = _FLAT * length + rounding
        flat = largest <= least * length ** (shape.dim - 1)
        if len(doubted := np.flatnonzero(flat)):
            widths = np.linalg.svd(jacobian[..., doubted].T, compute_uv=False)
            flat[doubted] = widths[..., -1].max(axis=1) <= least[doubted]
        verdicts.append((high > -low, flat, np.minimum(high, -low) > 1e-6 * largest))
    return tuple(np.concatenate(verdict) for verdict in zip(*verdicts, strict=True))


def cell_quality(points: Floats, cells: Indices, cell_type: str) -> Floats:
    """The mean ratio of each cell at its worst point: 1 for a regular simplex, square or cube, 0 if flat.

    `points` is (n, dim), and `cells` lists nodes in Basix order, for degree 1 or 2.
    """
    shape = lagrange(cell_type, 1)
    shape = shape if cells.shape[1] == shape.size else lagrange(cell_type, 2)
    dim = shape.dim
    regular = np.linalg.cholesky((np.eye(dim) + 1) / 2) if shape.simplex else np.eye(dim)
    qualities = [np.zeros(0)]
    for jacobian in _jacobians(points, cells, shape):
        jacobian = np.einsum("kj,ijpc->ikpc", np.linalg.inv(regular), jacobian)
        det = _determinant(jacobian)
        det = np.maximum(det * np.sign(det.sum(axis=0)), 0)
        squares = np.maximum((jacobian**2).sum(axis=(0, 1)), np.finfo(float).tiny)
        qualities.append((dim * det ** (2 / dim) / squares).min(axis=0))
    return np.minimum(np.concatenate(qualities), 1)


@cache
def _samples(shape: Lagrange) -> Floats:
    """Derivatives as (direction, point, function), on a lattice as fine as the Jacobian needs."""
    if shape.simplex and shape.degree == 1:
        lattice = shape.points[:1]
    else:
        cell = basix.CellType[shape.cell_type]
        lattice = basix.create_lattice(cell, 2 * shape.degree - 1, basix.LatticeType.equispaced, True)
    return np.ascontiguousarray(np.moveaxis(shape.derivatives(np.asarray(lattice)), -1, 0))


def _jacobians(points: Floats, cells: Indices, shape: Lagrange) -> Iterator[Floats]:
    """As (coordinate, direction, point, cell), a few cells at a time so that they stay in the cache."""
    samples = _samples(shape)
    columns = np.ascontiguousarray(points.T)
    step = _CHUNK // samples.shape[1]
    for start in range(0, len(cells), step):
        nodes = columns.take(cells[start : start + step].T, axis=1)
        offsets = nodes[:, 1:] - nodes[:, :1]
        if samples.shape[1] == 1:
            yield offsets[:, :, None]
        else:
            yield samples[:, :, 1:] @ offsets[:, None]


def _determinant(m: Floats) -> Floats:
    if len(m) == 1:
        return m[0, 0]
    if len(m) == 2:
        return m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0]
    return (
        m[0, 0] * (m[1, 1] * m[2, 2] - m[1, 2] * m[2, 1])
        - m[0, 1] * (m[1, 0] * m[2, 2] - m[1, 2] * m[2, 0])
        + m[0, 2] * (m[1, 0] * m[2, 1] - m[1, 1] * m[2, 0])
    )
