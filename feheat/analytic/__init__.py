"""Classical solutions of heat conduction, in SI units. Heat into the body is positive."""

from feheat.analytic.fins import annular_fin, pin_fin, straight_fin
from feheat.analytic.fourier import fourier_law, inverse_kirchhoff, kirchhoff
from feheat.analytic.lumped_body import lumped
from feheat.analytic.modes import eigenvalues
from feheat.analytic.networks import (
    contact_resistance,
    convection_resistance,
    critical_radius,
    junction_temperatures,
    parallel,
    resistance,
    series,
)
from feheat.analytic.products import product
from feheat.analytic.profiles import from_profile
from feheat.analytic.rectangles import rectangle
from feheat.analytic.rods import rod
from feheat.analytic.semi_infinite_solid import semi_infinite
from feheat.analytic.steady import steady_1d
from feheat.analytic.stefan_front import stefan
from feheat.analytic.surface import Surface, convection_coefficient, radiation_coefficient
from feheat.analytic.transient import transient_1d

__all__ = [
    "Surface",
    "annular_fin",
    "contact_resistance",
    "convection_coefficient",
    "convection_resistance",
    "critical_radius",
    "eigenvalues",
    "fourier_law",
    "from_profile",
    "inverse_kirchhoff",
    "junction_temperatures",
    "kirchhoff",
    "lumped",
    "parallel",
    "pin_fin",
    "product",
    "radiation_coefficient",
    "rectangle",
    "resistance",
    "rod",
    "semi_infinite",
    "series",
    "steady_1d",
    "stefan",
    "straight_fin",
    "transient_1d",
]
