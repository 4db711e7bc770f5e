"""Classical solutions of heat conduction, in SI units. Heat into the body is positive."""

from feheat.analytic.fourier import fourier_law, inverse_kirchhoff, kirchhoff

__all__ = ["fourier_law", "inverse_kirchhoff", "kirchhoff"]
