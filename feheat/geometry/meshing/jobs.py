"""What is asked of a fresh Gmsh session. Each job takes a file first."""

from collections.abc import Mapping
from pathlib import Path

import gmsh

from feheat.geometry.meshing import extract
from feheat.geometry.raw import Listing


def mesh_shape(script: Path, numbers: Mapping[str, float]) -> Listing:
    """Mesh a script of our own just as it says."""
    for name, value in numbers.items():
        gmsh.parser.setNumber(name, [value])
    gmsh.merge(str(script))
    gmsh.model.mesh.generate(extract.top_dimension())
    return extract.listing(extract.group_names())


def mesh_file(path, parameters, metres, size):
    return mesh_shape(path, parameters)
