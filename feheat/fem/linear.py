"""Solves with the Jacobian: directly when it is small, by p-multigrid when it is large."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from petsc4py import PETSc

from feheat.fem.multigrid import Multigrid
from feheat.fem.space import Space
from feheat.geometry.lagrange import Floats, Indices
from feheat.model.errors import InputError, SolveError

_DIRECT_LIMIT = {1: np.inf, 2: 600_000, 3: 15_000}
"""Unknowns up to which a factorisation is the faster route, by dimension."""
_REPEATED_GAIN = 4
"""How many times larger that limit is when one factorisation serves many solves."""
_TINY = 5_000
_MOST_ITERATIONS = 400
_prefixes = (f"feheat{number}_" for number in itertools.count())


class LinearSolver:
    """Owns the matrix. Fill it, call `prepare`, then `solve` as often as needed. All collective.

    `method` names what ran last, and `iterations` counts Krylov iterations or direct solves.
    """

    def __init__(self, space: Space, options: Mapping[str, Any], repeated: bool = False) -> None:
        self.space, self.matrix = space, space.matrix()
        self._options = {name.lstrip("-"): value for name, value in options.items()}
        limit = _DIRECT_LIMIT[space.mesh.dim] * (_REPEATED_GAIN if repeated else 1)
        self.direct = space.unknowns <= limit
        self.method, self.iterations, self.factorisations = "", 0, 0
        self.notes: list[str] = []
        self._ksp: PETSc.KSP | None = None
        self._multigrid: Multigrid | None = None
        self._fixed: Indices = np.zeros(0, dtype=int)
        self._symmetric = True

    def prepare(self, fixed: Indices, symmetric: bool, similar: bool = False) -> None:
        """Pin the `fixed` unknowns. If the matrix is `similar` to the last, its preconditioner may be kept."""
        if symmetric != self._symmetric or not self._all(np.array_equal(fixed, self._fixed)):
            self._ksp, self._multigrid = None, None
        self._fixed, self._symmetric = fixed, symmetric
        rows = fixed[fixed < self.space.owned].astype(PETSc.IntType)
        if not self._all(len(rows) == 0):
            diagonal = self.matrix.getDiagonal()
            self.matrix.zeroRowsColumnsLocal(rows, diagonal.norm(PETSc.NormType.NORM_1) / diagonal.size)
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
        self.factorisations += 1
        if self._ksp is not None and self._multigrid is not None:
            self._multigrid.refresh(similar)

    def _all(self, condition: bool) -> bool:
        return not self.space.comm.allreduce(not condition)

    def solve(self, load: Floats, tolerance: float = 1e-10) -> Floats:
        """The solution, zero at the fixed unknowns. An iteration stops at this relative `tolerance`."""
        load = load.copy()
        load[self._fixed] = 0.0
        fresh = self._ksp is None
        if self._ksp is None:
            self._ksp = self._create()
        ksp = self._ksp
        if "ksp_rtol" not in self._options:
            ksp.setTolerances(rtol=tolerance)
        try:
            solution = self.space.through(ksp.solve, load)
            reason = ksp.getConvergedReason()
        except PETSc.Error as error:
            if self._options:
                raise InputError(f"solver.petsc = {self._options} does not work: {_last_line(error)}") from None
            solution, reason = load, PETSc.KSP.ConvergedReason.DIVERGED_PCSETUP_FAILED
        if fresh:
            self._refuse_unused(ksp.getOptionsPrefix())
        self.iterations += ksp.getIterationNumber()
        if reason > 0:
            solution[self._fixed] = 0.0
            return solution
        said = next(name for name, code in vars(PETSc.KSP.ConvergedReason).items() if code == reason)
        self._ksp, self._multigrid = None, None
        if self.direct or self._options:
            hint = "Change or remove solver.petsc." if self._options else "The matrix is singular or too large."
            raise SolveError(f"The linear solver ({self.method}) failed with {said}. {hint}")
        self.notes.append(f"{self.method} stopped with {said}, so a direct solver took over.")
        self.direct = True
        return self.solve(load, tolerance)

    def _create(self) -> PETSc.KSP:
        ksp = PETSc.KSP().create(self.space.comm)
        ksp.setOptionsPrefix(next(_prefixes))
        ksp.setOperators(self.matrix)
        if "pc_type" in self._options:
            factorises = self._options["pc_type"] in ("lu", "cholesky")
            settings = {"pc_factor_mat_solver_type": "mumps", "ksp_type": "preonly"} if factorises else {}
        elif self.direct and self._options.get("ksp_type", "preonly") == "preonly":
            settings = self._direct()
        else:
            self._multigrid = Multigrid(self.space, ksp, self._fixed)
            settings = {"ksp_type": "cg" if self._symmetric else "gmres", "ksp_max_it": _MOST_ITERATIONS}
            settings |= self._multigrid.settings
        database = PETSc.Options(ksp.getOptionsPrefix())
        for name, value in {**settings, **self._options}.items():
            database[name] = value
        try:
            ksp.setFromOptions()
        except PETSc.Error as error:
            self._refuse_unused(ksp.getOptionsPrefix(), check=False)
            raise InputError(f"solver.petsc = {self._options} does not work: {_last_line(error)}") from None
        if self._multigrid:
            self.method = f"{ksp.getType()} with {self._multigrid.name}"
        else:
            self.method = f"{ksp.getType()} with {ksp.getPC().getType()}" if self._options else "direct"
        return ksp

    def _direct(self) -> dict[str, Any]:
        """MUMPS, but for small systems PETSc's own LU on every rank, which has far less overhead."""
        if self.space.unknowns > _TINY and self.space.mesh.dim > 1:
            kind = "cholesky" if self._symmetric else "lu"
            return {"ksp_type": "preonly", "pc_type": kind, "pc_factor_mat_solver_type": "mumps"}
        # The default threshold is absolute, and would take a micrometre-sized model for singular.
        factor = {"pc_factor_zeropivot": 0.0}
        if self.space.comm.size == 1:
            return {"ksp_type": "preonly", "pc_type": "lu", **factor}
        nested = {f"redundant_{name}": value for name, value in factor.items()}
        return {"ksp_type": "preonly", "pc_type": "redundant", **nested}

    def _refuse_unused(self, prefix: str, check: bool = True) -> None:
        """PETSc reads some options only in the first solve, so they stay in its database until then."""
        database = PETSc.Options(prefix)
        unused = [name for name in self._options if check and not database.used(name)]
        for name in list(database.getAll()):
            del database[name]
        if unused:
            raise InputError(
                f"solver.petsc: {self.method} does not use {', '.join(unused)}. Check the spelling, or remove it."
            )


def _last_line(error: PETSc.Error) -> str:
    return str(error).strip().splitlines()[-1].partition("] ")[2]
