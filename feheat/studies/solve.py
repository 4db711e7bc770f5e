"""The way from a model to its result."""

from mpi4py import MPI

from feheat.fem.linear import LinearSolver
from feheat.fem.problem import Problem, space_for
from feheat.fem.solution import Effort
from feheat.geometry.build import build_mesh
from feheat.geometry.parallel import Comm
from feheat.model.errors import InputError
from feheat.model.model import Model
from feheat.results.files import Place
from feheat.results.progress import warn
from feheat.results.result import Result
from feheat.results.run import Options, run


def solve(
    model: Model, *, fields: Place | None = None, progress: bool = True, comm: Comm | None = None
) -> Result:
    """Solve a model. Collective.

    Args:
        model: What to solve. It is left as it is.
        fields: A `.pvd` file to which the fields are written, for a transient while it runs.
        progress: Whether to show how far a transient is, on standard error.
        comm: The ranks that take part; all of them if absent.

    Raises:
        InputError: The model is at fault.
        SolveError: No converged answer was reached.
    """
    if not isinstance(model, Model):
        raise InputError(f"solve takes a feheat.Model, not {model!r}.")
    effort = Effort()
    with effort.phase("mesh"):
        mesh = build_mesh(model.geometry, model.physics.scope, comm or MPI.COMM_WORLD)
    with effort.phase("set-up"):
        problem = Problem(model, space_for(model, mesh))
        solver = LinearSolver(problem.space, model.solver.petsc, repeated=problem.transient)
    result = run(problem, solver, effort, Options(fields, progress))
    warn(mesh.comm, result.warnings)
    return result
