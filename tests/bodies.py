"""Small meshes with named regions, made without a file."""

import numpy as np
from dolfinx import mesh
from mpi4py import MPI

import feheat as fh


def block(cell, counts, high=None, low=None, **options):
    """A box of one cell type, with faces x0, x1, y0, ... at the ends of each axis."""
    dim = len(counts)
    low, high = (
        np.zeros(dim) if low is None else np.array(low),
        np.ones(dim) if high is None else np.array(high),
    )
    if dim == 1:
        made = mesh.create_interval(MPI.COMM_WORLD, counts[0], [low[0], high[0]])
    else:
        create = mesh.create_rectangle if dim == 2 else mesh.create_box
        made = create(MPI.COMM_WORLD, [low, high], counts, mesh.CellType[cell])
    faces = {
        f"{axis}{side}": f"{axis} == {float(corner[index])!r}"
        for index, axis in enumerate("xyz"[:dim])
        for side, corner in enumerate((low, high))
    }
    return fh.Geometry(made, boundaries=faces | options.pop("boundaries", {}), **options)


CELLS = {"interval": 1, "triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}
