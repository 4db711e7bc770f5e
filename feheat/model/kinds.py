"""What a key measures: its SI unit, and the range in which it makes physical sense."""

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Kind:
    """A physical quantity. `low` itself is allowed unless the kind is `strict`."""

    name: str
    unit: str
    low: float = -inf
    high: float = inf
    strict: bool = False

    def admits(self, values: Any, kelvin: float) -> Any:
        """Which values are finite and in range. `kelvin` is the zero of the model's temperatures."""
        low = self.low - kelvin if self == TEMPERATURE else self.low
        return np.isfinite(values) & (values > low if self.strict else values >= low) & (values <= self.high)

    def fault(self, value: float, kelvin: float) -> str:
        """What is wrong with a value that is not admitted, as the end of a sentence."""
        if not np.isfinite(value):
            return "it must be a finite number"
        if self == TEMPERATURE:
            return f"a temperature cannot be below absolute zero ({'-273.15 °C' if kelvin else '0 K'})"
        if self.high < inf:
            return f"{self.name} must be between {self.low:g} and {self.high:g}"
        return f"{self.name} {'must be greater than zero' if self.strict else 'cannot be negative'}"


LENGTH = Kind("a length", "m")
SIZE = Kind("a size", "m", 0, strict=True)
AREA = Kind("an area", "m²", 0, strict=True)
TIME = Kind("a time", "s", 0)
DURATION = Kind("a duration", "s", 0, strict=True)
TEMPERATURE = Kind("a temperature", "K", 0)
TEMPERATURE_DIFFERENCE = Kind("a temperature difference", "K", 0, strict=True)
CONDUCTIVITY = Kind("a conductivity", "W/(m K)", 0, strict=True)
CONDUCTIVITY_ENTRY = Kind("a conductivity", "W/(m K)")
DENSITY = Kind("a density", "kg/m³", 0, strict=True)
SPECIFIC_HEAT = Kind("a specific heat", "J/(kg K)", 0, strict=True)
LATENT_HEAT = Kind("a latent heat", "J/kg", 0)
POWER = Kind("a power", "W")
POWER_DENSITY = Kind("a power density", "W/m³")
HEAT_FLUX = Kind("a heat flux", "W/m²")
FILM_COEFFICIENT = Kind("a film coefficient", "W/(m² K)", 0)
EMISSIVITY = Kind("an emissivity", "", 0, 1)
CONTACT_RESISTANCE = Kind("a contact resistance", "m² K/W", 0)
NUMBER = Kind("a pure number", "")
ANY = Kind("a parameter", "")
"""A quantity of any dimension goes to SI, and a temperature to the model's unit."""

VARIABLES = {"x": LENGTH, "y": LENGTH, "z": LENGTH, "r": LENGTH, "t": Kind("a time", "s"), "T": TEMPERATURE}
"""What a value may depend on."""
