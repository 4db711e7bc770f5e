"""Finds fluxes and sources that vary too sharply in space for the mesh to take in the right heat."""

from dataclasses import replace

import numpy as np

from feheat.fem.heat import Instant
from feheat.fem.problem import Problem
from feheat.fem.terms import CellTerm, SurfaceTerm
from feheat.geometry.lagrange import Floats
from feheat.geometry.parallel import reduce
from feheat.model.laws import Law

_DOUBT = 2e-3
"""Of the heat that a law moves: how far two rules of integration may differ."""


def unresolved_loads(problem: Problem, now: Instant) -> list[str]:
    """Collective. A warning for each such law, judged at the start, the middle and this time."""
    notes = []
    for law in problem.physics.laws():
        if not (varying := [value for value in law.values if value.names - {"t", "T"}]):
            continue
        timed = any("t" in value.names for value in law.values)
        for time in (now.time, now.time / 2, 0.0) if timed else (now.time,):
            with problem.evaluating():
                terms = [term for term in problem.with_laws if any(one is law for one in term.laws)]
                local = sum((_integrals(term, law, now.field, time) for term in terms), np.zeros(3))
            taken, finer, size = reduce(problem.comm, local).tolist()
            if abs(taken - finer) > _DOUBT * size:
                notes.append(
                    f"{varying[0].where} varies too sharply for the mesh: it puts in {taken:.4g} W, but a "
                    f"finer integration gives {finer:.4g} W. Use a smaller mesh size, or name the patch "
                    "that it acts on in the geometry."
                )
                break
    return notes


def _integrals(term: CellTerm | SurfaceTerm, law: Law, field: Floats, time: float) -> Floats:
    """Local. The heat by the term's own rule and by a finer one, and its magnitude."""
    own, element = term.quadrature, term.space.element
    finer = replace(own, degree=own.degree + (3 if own.shape.dim == 3 else 9))
    basis = (element if isinstance(term, CellTerm) else element.facet).basis(finer.rule[0])
    heat = law.heat({**finer.variables, "t": time, "T": field[term.dofs] @ basis.T})
    taken = own.integral(law.heat(term.at(field, time)))
    return np.array([taken, finer.integral(heat), finer.integral(np.abs(heat))])
