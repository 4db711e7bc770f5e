"""Units as engineers write them: W/m²·K and W/mK are per kelvin, and C and F are degrees.

Pint would read those as W·K/m², watts per millikelvin, coulombs and farads. So the grammar is read here,
and Pint is asked only for single words that are not among the commonest.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from feheat.model import kinds
from feheat.model.errors import InputError

_BASES = ("[length]", "[mass]", "[time]", "[temperature]", "[current]", "[substance]")
_MAX_LENGTH = 100


@dataclass(frozen=True)
class Unit:
    """x of it is `factor * x` in SI. A temperature scale also has a `zero`, in kelvin."""

    factor: float = 1.0
    powers: tuple[float, ...] = (0,) * len(_BASES)
    zero: float | None = None

    def times(self, other: "Unit", power: float = 1) -> "Unit":
        powers = tuple(mine + power * its for mine, its in zip(self.powers, other.powers, strict=True))
        return Unit(self.factor * other.factor**power, powers)


def _family(powers: tuple[int, ...], zero: float | None = None, **factors: float) -> dict[str, Unit]:
    padded = powers + (0,) * (len(_BASES) - len(powers))
    return {word: Unit(factor, padded, zero) for word, factor in factors.items()}


_DEGREE = (0, 0, 0, 1)
_COMMON = {
    **_family((1,), m=1, cm=1e-2, mm=1e-3, um=1e-6, μm=1e-6, ft=0.3048, inch=0.0254, mil=2.54e-5),
    **_family((1,), **{"in": 0.0254}),
    **_family((0, 1), kg=1, g=1e-3, lb=0.45359237, lbm=0.45359237),
    **_family((0, 0, 1), s=1, sec=1, ms=1e-3, min=60, h=3600, hr=3600, d=86400),
    **_family((2, 1, -2), J=1, kJ=1e3, MJ=1e6, Btu=1055.05585262, BTU=1055.05585262, btu=1055.05585262),
    **_family((2, 1, -3), W=1, w=1, mW=1e-3, kW=1e3, KW=1e3, MW=1e6),
    **_family(_DEGREE, 0.0, K=1, R=5 / 9),
    **_family(_DEGREE, 273.15, C=1),
    **_family(_DEGREE, 459.67 * 5 / 9, F=5 / 9),
    **_family(_DEGREE, ΔK=1, ΔC=1, ΔF=5 / 9, ΔR=5 / 9),
    **_family((), **{"%": 0.01, "1": 1}),
}
_SUPERSCRIPT = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_DEGREE_SIGN = re.compile(r"(?:°|(?i:deg(?:rees?)?))[ ._]?([CFKRcfk])(?![A-Za-z])")
_SCALE_NAME = re.compile(r"(?:°|deg(?:rees?)?)?[ _]?(celsius|centigrade|fahrenheit|kelvin|rankine)s?", re.I)
_TOKEN = re.compile(r"(?:([^\W\d]+|%|1(?!\d)|\))(?:\^\(([-+]?\d)\)|\^?([-+]?\d)(?![\d]))?|([(/]))[\s*.-]*")


def _tidy(text: str) -> str:
    text = _SUPERSCRIPT.sub(lambda match: f"^{match[0]}", re.sub("[º˚∘]", "°", text))
    text = unicodedata.normalize("NFKC", text).replace("**", "^").replace("\u2212", "-").replace("∆", "Δ")
    text = _SCALE_NAME.sub(lambda match: f" {match[1][0].upper()}", text)
    text = _DEGREE_SIGN.sub(lambda match: f" {match[1].upper()}", text)
    text = re.sub(r"(?:delta_?|Δ)\s*", "Δ", text).replace("°", "degree")
    text = re.sub(r"\bper\b", "/", re.sub("[·⋅•∙\u00d7]", " ", text))
    return re.sub(r"\s*\^\s*", "^", text).replace("[", "(").replace("]", ")").strip()


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit:
    """All that follows a slash divides. Degrees in a compound unit are differences."""
    if len(text) > _MAX_LENGTH:
        raise InputError(f"a unit may have at most {_MAX_LENGTH} characters")
    tidy = _tidy(text)
    if tidy in _COMMON:
        return _COMMON[tidy]
    if tidy == "mK":
        return Unit(1e-3, _COMMON["K"].powers, 0.0)
    groups, signs, position = [Unit()], [1], 0
    while position < len(tidy) and (token := _TOKEN.match(tidy, position)):
        position = token.end()
        word, power = token[1], int(token[2] or token[3] or 1)
        if token[4] == "/":
            signs[-1] = -1
        elif token[4]:
            groups.append(Unit())
            signs.append(1)
        elif word == ")" and len(groups) == 1:
            raise InputError(f"the unit {text!r} has a ')' too many")
        else:
            if word == ")":
                signs.pop()
            *first, last = [groups.pop()] if word == ")" else _words(word, alone=word == tidy)
            try:
                for unit, exponent in (*((unit, 1) for unit in first), (last, power)):
                    groups[-1] = groups[-1].times(unit, signs[-1] * exponent)
            except ArithmeticError:
                raise InputError(f"the unit {text!r} is too large or too small") from None
    if position < len(tidy) or len(groups) > 1 or tidy.endswith("/"):
        raise InputError(f"{text!r} cannot be read as a unit. Write it like 'mm', '°F' or 'W/(m^2 K)'")
    return groups[0]


def _words(word: str, alone: bool) -> list[Unit]:
    """The units in a run of letters, which may end in a degree, as in kgK."""
    if word in _COMMON:
        return [_COMMON[word]]
    if not alone and word[-1] in "KCFRkcf" and (word[:-1] in _COMMON or len(word) == 1):
        return [_COMMON[part] for part in (word[:-1], word[-1].upper()) if part]
    if not alone and word[0] == "W" and word[1:] in ("m", "cm", "mm"):
        return [_COMMON["W"], _COMMON[word[1:]]]
    return [_from_pint(word)]


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _from_pint(word: str) -> Unit:
    import pint

    refusal = InputError(f"{word!r} is not a known unit (capitals matter)")
    if len(word) == 1 and word not in "AVNLlΩS":  # To Pint, c is the speed of light and T a tesla.
        raise refusal
    try:
        return unit_of(_registry().Quantity(1.0, word))
    except (pint.PintError, ValueError, TypeError, AttributeError):
        raise refusal from None


def is_quantity(spec: object) -> bool:
    """Whether this is a Pint quantity, of whichever registry."""
    return hasattr(spec, "magnitude") and hasattr(spec, "dimensionality")


def unit_of(quantity: Any) -> Unit:
    """The unit of a Pint quantity."""
    dimensions = dict(quantity.dimensionality)
    if not set(dimensions) <= set(_BASES):
        raise InputError(f"the unit {quantity.units} has no use in heat conduction")
    powers = tuple(dimensions.get(base, 0) for base in _BASES)
    one, nought = (type(quantity)(size, quantity.units) for size in (1.0, 0.0))
    si = "*".join(
        f"{word}**{n}" for word, n in zip(("m", "kg", "s", "K", "A", "mol"), powers, strict=True) if n
    )
    if powers != _COMMON["K"].powers:
        return Unit(float(one.to(si).magnitude), powers)
    zero = None if "delta_" in f"{quantity.units:D}" else float(nought.to("K").magnitude)
    return Unit(float((one - nought).to("K").magnitude), powers, zero)


def convert(magnitude: Any, unit: Unit, kind: kinds.Kind, kelvin: float) -> Any:
    """To SI, or to the model's temperature scale, whose zero is at `kelvin`."""
    if kind != kinds.ANY and unit.powers != parse_unit(kind.unit).powers:
        wanted = f"a unit like {kind.unit}" if kind.unit else "no unit"
        raise InputError(f"that is not the unit of {kind.name}, which takes {wanted}")
    if kind == kinds.TEMPERATURE and unit.zero is None:
        raise InputError("that is a temperature difference, but a temperature is needed, in °C, K or °F")
    if kind not in (kinds.TEMPERATURE, kinds.ANY) or unit.zero is None:
        return magnitude * unit.factor
    if unit.zero == _COMMON["F"].zero:  # Counted from the ice point, 212 °F is 100 °C to the last digit.
        return (magnitude - 32) * 5 / 9 + (273.15 - kelvin)
    return magnitude * unit.factor + (unit.zero - kelvin)
