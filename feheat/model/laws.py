"""The term that each condition or source adds to the heat balance, with its derivative in T.

A law gives heat into the body for each unit of area or volume, at the points `at`: a mapping from
x, y, z, r, t and T to numbers or arrays.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from feheat.model.values import Value

STEFAN_BOLTZMANN = 5.670374419e-8

type At = Mapping[str, Any]


class Law(Protocol):
    @property
    def values(self) -> tuple[Value, ...]:
        """Everything the user gave for it."""

    @property
    def coefficients(self) -> tuple[Value, ...]:
        """Those of the values on which its slope depends."""

    @property
    def ambient(self) -> Value | None:
        """The temperature that it pulls the body towards, if there is one."""

    @property
    def linear(self) -> bool: ...

    @property
    def total(self) -> bool:
        """Whether it states watts for its whole boundary or region."""

    def over(self, measure: float) -> "Law":
        """The law on a boundary or region of this area or volume."""

    def heat(self, at: At) -> Any: ...

    def slope(self, at: At) -> Any: ...


@dataclass(frozen=True)
class Given:
    """A stated flux or power density; or a `total` in watts, which is divided by the measure."""

    value: Value
    total: bool = False
    scale: float = 1.0
    ambient = None

    @property
    def values(self) -> tuple[Value, ...]:
        return (self.value,)

    @property
    def coefficients(self) -> tuple[Value, ...]:
        return self.values if "T" in self.value.names else ()

    @property
    def linear(self) -> bool:
        return self.value.affine_in_temperature

    def over(self, measure: float) -> Law:
        return replace(self, scale=1 / measure) if self.total else self

    def heat(self, at: At) -> Any:
        return self.scale * self.value(at)

    def slope(self, at: At) -> Any:
        return self.scale * self.value.slope(at)


@dataclass(frozen=True)
class Film:
    """q = h (ambient - T)."""

    coefficient: Value
    ambient: Value
    total = False

    @property
    def values(self) -> tuple[Value, ...]:
        return (self.coefficient, self.ambient)

    @property
    def coefficients(self) -> tuple[Value, ...]:
        return (self.coefficient,)

    @property
    def linear(self) -> bool:
        return "T" not in self.coefficient.names

    def over(self, measure: float) -> Law:
        return self

    def drive(self, at: At) -> tuple[Any, Any]:
        """The flux for a coefficient of one, and its derivative in T."""
        return self.ambient(at) - at["T"], -1.0

    def heat(self, at: At) -> Any:
        return self.coefficient(at) * self.drive(at)[0]

    def slope(self, at: At) -> Any:
        drive, slope = self.drive(at)
        if "T" not in self.coefficient.names:
            return self.coefficient(at) * slope
        # h ~ |T - ambient|^(1/4) has no slope where the drive vanishes, yet their product tends to 0.
        return self.coefficient(at) * slope + np.where(drive == 0, 0.0, self.coefficient.slope(at)) * drive


@dataclass(frozen=True)
class Grey(Film):
    """q = emissivity sigma (surroundings⁴ - T⁴), in kelvin."""

    kelvin: float

    @property
    def linear(self) -> bool:
        return False

    def drive(self, at: At) -> tuple[Any, Any]:
        absolute = at["T"] + self.kelvin
        # T |T|³ keeps the law monotone, so that no iterate is drawn to the root below absolute zero.
        cube = np.abs(absolute) * absolute * absolute
        drive = (self.ambient(at) + self.kelvin) ** 4 - absolute * cube
        return STEFAN_BOLTZMANN * drive, -4 * STEFAN_BOLTZMANN * cube
