"""What the words in a value mean in one model, and how a number, a quantity or an expression is read."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from feheat.model import grammar
from feheat.model.errors import InputError, unknown
from feheat.model.expressions import CONSTANTS, Node, literal, substitute
from feheat.model.frozen import FrozenMapping
from feheat.model.kinds import ANY, VARIABLES, Kind
from feheat.model.units import convert, is_quantity, parse_unit, unit_of

_QUANTITY = re.compile(
    rf"([-+]? ?{grammar.NUMBER}) ?((?![eE][-+]?[0-9])(?:[^\W\d_⁰¹²³⁴-⁹]|[°˚℃℉∆]).*|%|(?<= )1/[^\W\d].*)"
)
_MEANINGS = {"x": "position", "t": "time", "T": "temperature"}


@dataclass(frozen=True)
class Scope:
    """The parameters of a model, and the unit of its bare temperatures."""

    parameters: Mapping[str, float] = field(default_factory=dict)
    temperature_unit: str = "C"

    def __post_init__(self) -> None:
        object.__setattr__(self, "parameters", FrozenMapping(self.parameters))

    @property
    def kelvin(self) -> float:
        """What must be added to a temperature to make it absolute."""
        return 273.15 if self.temperature_unit == "C" else 0.0

    def describe(self, name: str, value: float) -> str:
        """A variable with its value and unit."""
        unit = VARIABLES[name].unit
        return f"{name} = {value:.6g} {'°C' if unit == 'K' and self.kelvin else unit}"


@contextmanager
def blaming(where: str, spec: Any) -> Iterator[None]:
    """Put the key and its value before the complaint of an InputError."""
    try:
        yield
    except InputError as error:
        shown = f"{getattr(spec, '__name__', 'function')}(...)" if callable(spec) else _shown(spec)
        raise InputError(f"{where} = {shown}: {str(error).rstrip('.')}.") from error.__cause__


def _shown(spec: Any) -> str:
    text = repr(spec.item() if isinstance(spec, np.generic) else spec)
    return text if len(text) <= 160 else f"{text[:157]}..."


def tree_of(spec: Any, kind: Kind, scope: Scope) -> Node:
    """A number, quantity or expression as a tree, in which parameters are still names."""
    if is_quantity(spec):
        return literal(convert(_real(spec.magnitude), unit_of(spec), kind, scope.kelvin))
    if not isinstance(spec, str):
        return literal(_real(spec))
    text = grammar.plain(spec)
    quantity = _QUANTITY.fullmatch(text)
    if not quantity or quantity[2].split()[0] in grammar.KEYWORDS:
        return grammar.parse(text)
    size, unit = float(quantity[1].replace(" ", "")), quantity[2]
    _refuse_ambiguous(size, unit, kind, scope)
    return literal(convert(size, parse_unit(unit), kind, scope.kelvin))


def _real(spec: Any) -> float:
    if isinstance(spec, np.ndarray) and spec.ndim == 0:
        spec = spec.item()
    if isinstance(spec, bool) or not isinstance(spec, Real | Decimal):
        raise InputError("expected a number, a quantity such as '25 mm', or an expression")
    try:
        return float(spec)
    except OverflowError:
        raise InputError("it must be a finite number") from None


def _refuse_ambiguous(size: float, unit: str, kind: Kind, scope: Scope) -> None:
    """Refuse "2 h" if h is a parameter. In "2 Btu/h" the dimension settles it, unless any will do."""
    known = {*scope.parameters, *VARIABLES, *CONSTANTS}
    words = re.findall(r"[^\W\d]\w*", unit)
    last = re.search(r"[*/] ?(\w+)$", unit)
    if (words and set(words) <= known) or (
        kind == ANY and last and last[1] in known and "/" not in unit[: last.start()]
    ):
        word = words[-1]
        as_unit = " For a unit, spell it out ('hour', 'metre', 'degC') or rename the parameter"
        raise InputError(
            f"{word!r} is a name here, so it is not read as a unit. To multiply, write '{size:g}*{word}'."
            + (as_unit if word in scope.parameters else "")
        )


def bind(tree: Node, scope: Scope, variables: str) -> Node:
    """The tree with the parameters put in. Only the variables allowed may be left."""
    check_names(tree.names, scope, variables)
    return substitute(tree, scope.parameters) if tree.names or tree.arguments else tree


def allowed(variables: str) -> list[str]:
    """The names that "x" (position), "t" and "T" stand for."""
    return [name for name in VARIABLES if (name if name in "tT" else "x") in variables]


def check_names(names: frozenset[str], scope: Scope, variables: str) -> None:
    valid = [*allowed(variables), *scope.parameters]
    for name in sorted(names.difference(valid)):
        if name not in VARIABLES:
            raise unknown("name", name, valid)
        may = " and ".join(_MEANINGS[letter] for letter in variables)
        rule = f"may depend only on {may}" if may else "must be a constant"
        raise InputError(f"it depends on {_MEANINGS.get(name, 'position')} ({name}), but this key {rule}")


def constant_of(spec: Any, kind: Kind, scope: Scope) -> float:
    """A number, a quantity or an expression of parameters, checked against the range of its kind."""
    return admitted(bind(tree_of(spec, kind, scope), scope, "").value, kind, scope)


def admitted(value: Any, kind: Kind, scope: Scope) -> float:
    if not kind.admits(value, scope.kelvin):
        raise InputError(f"that is {value:.6g}, but {kind.fault(value, scope.kelvin)}")
    return float(value)
