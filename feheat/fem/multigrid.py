"""Two-level p-multigrid: a smoother on the full space, above algebraic multigrid on linear elements."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from feheat.fem.space import Space
from feheat.geometry.lagrange import Indices

_DIRECT_COARSE = 20_000


class Multigrid:
    """Sets up the preconditioner of a Krylov solver. `settings` holds the PETSc options that complete it."""

    def __init__(self, space: Space, ksp: PETSc.KSP, fixed: Indices) -> None:
        self._pc = ksp.getPC()
        algebraic = {"pc_type": "gamg", "pc_gamg_threshold": 0.01}
        if space.degree == 1:
            self.name, self.settings = "algebraic multigrid", algebraic
            return
        self.name = "p-multigrid"
        coarse = Space(space.mesh, 1, space.contacts)
        self._pc.setType("mg")
        self._pc.setMGLevels(2)
        self._pc.setMGInterpolation(1, _prolongation(coarse, space))
        if coarse.unknowns <= _DIRECT_COARSE:
            algebraic = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
        self.settings: dict[str, Any] = {
            "pc_mg_galerkin": "both",
            "mg_levels_ksp_type": "richardson",
            "mg_levels_ksp_max_it": 1,
            "mg_levels_pc_type": "sor",
            "mg_coarse_ksp_type": "preonly",
            **{f"mg_coarse_{name}": value for name, value in algebraic.items()},
        }

    def refresh(self, similar: bool) -> None:
        """Follow a change of the matrix."""
        self._pc.setReusePreconditioner(False)


def _prolongation(coarse: Space, fine: Space) -> PETSc.Mat:
    """Interpolation of linear elements at the unknowns of the full space."""
    weights = coarse.element.basis(fine.element.points)
    entry = np.full(fine.size, -1)
    entry[fine.dofs.ravel()] = np.arange(fine.dofs.size)
    rows = np.flatnonzero(entry >= 0)
    cell, local = np.divmod(entry[rows], fine.element.size)
    columns = coarse.index_map.local_to_global(np.arange(coarse.size, dtype=np.int32))[coarse.dofs[cell]]
    columns[np.abs(weights[local]) < 1e-12] = -1
    sizes = ((fine.owned, fine.unknowns), (coarse.owned, coarse.unknowns))
    matrix = PETSc.Mat().createAIJ(sizes, nnz=(coarse.element.size,) * 2, comm=fine.comm)
    rows = fine.index_map.local_to_global(rows.astype(np.int32))
    matrix.setValuesRCV(rows[:, None].astype(PETSc.IntType), columns.astype(PETSc.IntType), weights[local])
    matrix.assemble()
    return matrix
