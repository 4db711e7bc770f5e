"""The sink and the billet as plain DOLFINx scripts: `mpiexec -n 2 python with_dolfinx.py sink|billet MESH`.

They use DOLFINx's Gmsh reader; CG with GAMG for the sink; and SDIRK2 with one factorisation for the billet.
"""

import json
import sys

from mpi4py import MPI  # isort: skip  (before DOLFINx)

import numpy as np
import ufl
from dolfinx import fem, geometry, io
from dolfinx.fem import petsc
from petsc4py import PETSc

WORLD = MPI.COMM_WORLD


def probe(field: fem.Function, *point: float) -> float:
    mesh, points = field.function_space.mesh, np.array([point], dtype=float)
    near = geometry.compute_collisions_points(geometry.bb_tree(mesh, mesh.topology.dim), points)
    cells = geometry.compute_colliding_cells(mesh, near, points).links(0)
    return WORLD.allreduce(float(field.eval(points, cells[:1])[0]) if len(cells) else -np.inf, MPI.MAX)


def sink(path: str) -> dict[str, float]:
    data = io.gmsh.read_from_msh(path, WORLD)
    space = fem.functionspace(data.mesh, ("Lagrange", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    dx = ufl.Measure("dx", data.mesh, subdomain_data=data.cell_tags)
    air = ufl.Measure("ds", data.mesh, subdomain_data=data.facet_tags)(3)
    conduction = ufl.dot(ufl.grad(u), ufl.grad(v))
    problem = petsc.LinearProblem(
        200 * conduction * dx(1) + 130 * conduction * dx(2) + 25 * u * v * air,
        40 / 4e-7 * v * dx(2) + 25 * 25 * v * air,
        petsc_options_prefix="sink_",
        petsc_options={"ksp_type": "cg", "pc_type": "gamg", "ksp_rtol": 1e-9},
    )
    field = problem.solve()
    heat = WORLD.allreduce(fem.assemble_scalar(fem.form(25 * (25 - field) * air)))
    return {"chip": probe(field, 0.03, 0.03, -0.0005), "heat": heat}


def billet(path: str) -> dict[str, float]:
    mesh = io.gmsh.read_from_msh(path, WORLD, gdim=2).mesh
    space = fem.functionspace(mesh, ("Lagrange", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    step, gamma = 6.0, 1 - 0.5**0.5
    stored = 7900 * 470 * u * v * ufl.dx
    conducted = gamma * step * (50 * ufl.dot(ufl.grad(u), ufl.grad(v)) * ufl.dx + 250 * u * v * ufl.ds)
    mass, matrix = (petsc.assemble_matrix(fem.form(form)) for form in (stored, stored + conducted))
    mass.assemble()
    matrix.assemble()
    solver = PETSc.KSP().create(WORLD)
    solver.setOperators(matrix)
    solver.setType("preonly")
    solver.getPC().setType("cholesky")
    solver.getPC().setFactorSolverType("mumps")
    field, found = fem.Function(space), {}
    field.x.array[:] = 1000
    now, stage = field.x.petsc_vec, mass.createVecRight()
    for count in range(1, 101):
        solver.solve(mass @ now, stage)
        solver.solve(mass @ ((1 - gamma) / gamma * stage + (2 * gamma - 1) / gamma * now), now)
        if count % 10 == 0:
            field.x.scatter_forward()
            found[f"centre@{count * 6}"], found[f"side@{count * 6}"] = (
                probe(field, 0.1, 0.1, 0),
                probe(field, 0.1, 0, 0),
            )
    return found


if __name__ == "__main__":
    answer = {"sink": sink, "billet": billet}[sys.argv[1]](sys.argv[2])
    if WORLD.rank == 0:
        print(json.dumps(answer))
