"""The operators and functions of expressions, each with its derivatives and its kinks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Operation:
    """A function of `arity` arrays, and its partial derivatives in each of them.

    It is not smooth where the operation named `switch`, applied to the same arguments, is zero (or any
    whole number, if `periodic`). There it has a kink, or perhaps a jump if `jumps`.
    """

    arity: int
    apply: Callable[..., Any]
    partials: Callable[..., tuple[Any, ...]]
    switch: str | None = None
    periodic: bool = False
    jumps: bool = False


def _smooth(apply: Callable[[Any], Any], slope: Callable[[Any], Any]) -> Operation:
    return Operation(1, apply, lambda a: (slope(a),))


def _stairs(apply: Callable[[Any], Any], periodic: bool = False) -> Operation:
    return Operation(1, apply, lambda a: (0.0,), "same", periodic, jumps=True)


def _test(holds: Callable[[Any, Any], Any], switch: str | None = None) -> Operation:
    return Operation(2, lambda a, b: 1.0 * holds(a, b), lambda a, b: (0.0, 0.0), switch, jumps=True)


def _special(name: str, a: Any) -> Any:
    from scipy import special

    return getattr(special, name)(a)


def _bell(a: Any) -> Any:
    return 2 / np.sqrt(np.pi) * np.exp(-a * a)


def _power_partials(a: Any, b: Any) -> tuple[Any, Any]:
    return np.where(b == 0, 0.0, b * a ** (b - 1)), np.where(a == 0, 0.0, a**b * np.log(a))


FUNCTIONS = {
    "sqrt": _smooth(np.sqrt, lambda a: 0.5 / np.sqrt(a)),
    "cbrt": _smooth(np.cbrt, lambda a: 1 / (3 * np.cbrt(a) ** 2)),
    "exp": _smooth(np.exp, np.exp),
    "log": _smooth(np.log, lambda a: 1 / a),
    "ln": _smooth(np.log, lambda a: 1 / a),
    "log10": _smooth(np.log10, lambda a: 1 / (a * np.log(10))),
    "sin": _smooth(np.sin, np.cos),
    "cos": _smooth(np.cos, lambda a: -np.sin(a)),
    "tan": _smooth(np.tan, lambda a: 1 / np.cos(a) ** 2),
    "asin": _smooth(np.arcsin, lambda a: 1 / np.sqrt(1 - a * a)),
    "acos": _smooth(np.arccos, lambda a: -1 / np.sqrt(1 - a * a)),
    "atan": _smooth(np.arctan, lambda a: 1 / (1 + a * a)),
    "sinh": _smooth(np.sinh, np.cosh),
    "cosh": _smooth(np.cosh, np.sinh),
    "tanh": _smooth(np.tanh, lambda a: 1 / np.cosh(a) ** 2),
    "erf": _smooth(lambda a: _special("erf", a), _bell),
    "erfc": _smooth(lambda a: _special("erfc", a), lambda a: -_bell(a)),
    "atan2": Operation(2, np.arctan2, lambda a, b: (b / (a * a + b * b), -a / (a * a + b * b))),
    "hypot": Operation(2, np.hypot, lambda a, b: (a / np.hypot(a, b), b / np.hypot(a, b))),
    "abs": Operation(1, np.abs, lambda a: (np.sign(a),), "same"),
    "min": Operation(2, np.minimum, lambda a, b: (a <= b, a > b), "-"),
    "max": Operation(2, np.maximum, lambda a, b: (a >= b, a < b), "-"),
    "mod": Operation(2, np.mod, lambda a, b: (1.0, -np.floor(a / b)), "/", periodic=True, jumps=True),
    "floor": _stairs(np.floor, periodic=True),
    "ceil": _stairs(np.ceil, periodic=True),
    "sign": _stairs(np.sign),
    "step": _stairs(lambda a: np.heaviside(a, 0.0)),
    "where": Operation(3, lambda c, a, b: np.where(c != 0, a, b), lambda c, a, b: (0.0, c != 0, c == 0)),
}
COMPARISONS = {
    "<": _test(np.less, "-"),
    "<=": _test(np.less_equal, "-"),
    ">": _test(np.greater, "-"),
    ">=": _test(np.greater_equal, "-"),
    "==": _test(np.equal, "-"),
    "!=": _test(np.not_equal, "-"),
}
LOGIC = {
    "and": _test(np.logical_and),
    "or": _test(np.logical_or),
    "not": _smooth(lambda a: 1.0 * (a == 0), lambda a: 0.0),
}
OPERATIONS = {
    "+": Operation(2, np.add, lambda a, b: (1.0, 1.0)),
    "-": Operation(2, np.subtract, lambda a, b: (1.0, -1.0)),
    "*": Operation(2, np.multiply, lambda a, b: (b, a)),
    "/": Operation(2, np.divide, lambda a, b: (1 / b, -a / b / b)),
    "^": Operation(2, np.power, _power_partials),
    "negative": _smooth(np.negative, lambda a: -1.0),
    "same": _smooth(np.positive, lambda a: 1.0),
    **FUNCTIONS,
    **COMPARISONS,
    **LOGIC,
}
