"""The weak form of the heat equation in the cells.

For every test function v,

    R(T; v) = ∫ (k ∇T·∇v + s v) w dx - ∫ q v w ds = 0,

where s is the heat stored less the heat generated, q the flux into the body, and w the weight of the
coordinate system. The laws in `feheat.model` give k, s and q at the quadrature points, so a form depends
on the element alone: never on a number, an expression or the count of regions. `terms` adds q.
"""

from dataclasses import dataclass
from functools import cache

import basix.ufl
import ufl
from ufl import dot, grad

from feheat.fem.jit import Kernel, compile_kernels


@dataclass(frozen=True)
class FormKey:
    """All that a compiled form depends on."""

    cell_type: str
    geometry_degree: int
    degree: int
    quadrature_degree: int
    tensor: bool


@dataclass(frozen=True)
class Kernels:
    """The residual takes (T, w, k, s). The Jacobians take (w, k, ds/dT) and (T, w, k, dk/dT, ds/dT)."""

    residual: Kernel
    symmetric_jacobian: Kernel
    jacobian: Kernel


@cache
def kernels(key: FormKey) -> Kernels:
    """Local. Compile the forms, or load them from the cache."""
    dim = ufl.Cell(key.cell_type).topological_dimension
    mesh = ufl.Mesh(basix.ufl.element("Lagrange", key.cell_type, key.geometry_degree, shape=(dim,)))
    space = ufl.FunctionSpace(mesh, basix.ufl.element("Lagrange", key.cell_type, key.degree))

    def at_points(shape: tuple[int, ...] = ()) -> ufl.Coefficient:
        element = basix.ufl.quadrature_element(key.cell_type, shape, degree=key.quadrature_degree)
        return ufl.Coefficient(ufl.FunctionSpace(mesh, element))

    # A kernel reads its coefficients in the order in which they are made here.
    T, w = ufl.Coefficient(space), at_points()
    k, dk = (at_points((dim, dim) if key.tensor else ()) for _ in range(2))
    s, ds = at_points(), at_points()
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    dx = ufl.dx(metadata={"quadrature_degree": key.quadrature_degree})

    residual = dot(k * grad(T), grad(v)) + s * v
    symmetric = dot(k * grad(u), grad(v)) + ds * u * v
    jacobian = symmetric + u * dot(dk * grad(T), grad(v))
    return Kernels(*compile_kernels([integrand * w * dx for integrand in (residual, symmetric, jacobian)]))
