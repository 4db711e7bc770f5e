"""Arithmetic as a tree: its operations, its value and its derivative. Nothing here can run a user's code."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Node:
    """An operation on `arguments`; or, without any, the number `value` or the name `op`."""

    op: str
    arguments: tuple["Node", ...] = ()
    value: float | None = None
    names: frozenset[str] = frozenset()
    depth: int = 1
    size: int = 1


def literal(value: float) -> Node:
    return Node("number", value=float(value))


def symbol(name: str) -> Node:
    return Node(name, names=frozenset([name]))


def apply(op: str, *arguments: Node) -> Node:
    names = frozenset[str]().union(*(one.names for one in arguments))
    depth, size = max(one.depth for one in arguments), sum(one.size for one in arguments)
    return Node(op, arguments, None, names, depth + 1, size + 1)


@dataclass(frozen=True)
class Operation:
    """`partials` takes the result and the arguments, and gives the derivative in each argument."""

    function: Callable[..., Any]
    partials: Callable[..., tuple[Any, ...]] | None = None
    arity: int | None = 1


def _special(name: str) -> Callable[[Any], Any]:
    def function(a: Any) -> Any:
        if np.size(a) < 10_000:  # Importing SciPy would take longer.
            return np.vectorize(getattr(math, name), otypes=[float])(a)
        import scipy.special

        return getattr(scipy.special, name)(a)

    return function


def _test(function: Callable[..., Any], arity: int = 2) -> Operation:
    """True is 1 and false is 0, and a test of an undefined number is undefined."""
    return Operation(
        lambda *a: np.where(reduce(np.logical_or, map(np.isnan, a)), np.nan, function(*a)), None, arity
    )


def _first_equal(result: Any, *arguments: Any) -> tuple[Any, ...]:
    taken, partials = np.False_, []
    for argument in arguments:
        partials.append(1.0 * ((argument == result) & ~taken))
        taken = taken | (argument == result)
    return tuple(partials)


def _power_partials(f: Any, a: Any, b: Any) -> tuple[Any, Any]:
    return np.where(b == 0, 0.0, b * np.power(a, b - 1)), np.where(f == 0, 0.0, f * np.log(a))


_GAUSS = 2 / math.sqrt(math.pi)
COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
FUNCTIONS = {
    "sin": Operation(np.sin, lambda f, a: (np.cos(a),)),
    "cos": Operation(np.cos, lambda f, a: (-np.sin(a),)),
    "tan": Operation(np.tan, lambda f, a: (1 + f * f,)),
    "asin": Operation(np.arcsin, lambda f, a: (1 / np.sqrt(1 - a * a),)),
    "acos": Operation(np.arccos, lambda f, a: (-1 / np.sqrt(1 - a * a),)),
    "atan": Operation(np.arctan, lambda f, a: (1 / (1 + a * a),)),
    "atan2": Operation(np.arctan2, lambda f, a, b: (b / (a * a + b * b), -a / (a * a + b * b)), 2),
    "sinh": Operation(np.sinh, lambda f, a: (np.cosh(a),)),
    "cosh": Operation(np.cosh, lambda f, a: (np.sinh(a),)),
    "tanh": Operation(np.tanh, lambda f, a: (1 - f * f,)),
    "exp": Operation(np.exp, lambda f, a: (f,)),
    "log": Operation(np.log, lambda f, a: (1 / a,)),
    "ln": Operation(np.log, lambda f, a: (1 / a,)),
    "log10": Operation(np.log10, lambda f, a: (1 / (a * math.log(10)),)),
    "sqrt": Operation(np.sqrt, lambda f, a: (0.5 / f,)),
    "erf": Operation(_special("erf"), lambda f, a: (_GAUSS * np.exp(-a * a),)),
    "erfc": Operation(_special("erfc"), lambda f, a: (-_GAUSS * np.exp(-a * a),)),
    "abs": Operation(np.abs, lambda f, a: (np.sign(a),)),
    "hypot": Operation(lambda *a: reduce(np.hypot, a), lambda f, *a: tuple(one / f for one in a), None),
    "min": Operation(lambda *a: reduce(np.minimum, a), _first_equal, None),
    "max": Operation(lambda *a: reduce(np.maximum, a), _first_equal, None),
    "mod": Operation(np.mod, lambda f, a, b: (1.0, -np.floor_divide(a, b)), 2),
    "floor": Operation(np.floor),
    "ceil": Operation(np.ceil),
    "sign": Operation(np.sign),
    "step": Operation(lambda a: np.heaviside(a, 1.0)),
    "where": Operation(
        lambda test, a, b: np.where(np.isnan(test), np.nan, np.where(test != 0, a, b)),
        lambda f, test, a, b: (0.0, 1.0 * (test != 0), 1.0 * (test == 0)),
        3,
    ),
}
OPERATIONS = {
    "+": Operation(np.add, lambda f, a, b: (1.0, 1.0), 2),
    "-": Operation(np.subtract, lambda f, a, b: (1.0, -1.0), 2),
    "*": Operation(np.multiply, lambda f, a, b: (b, a), 2),
    "/": Operation(np.divide, lambda f, a, b: (1 / b, -f / b), 2),
    "^": Operation(np.power, _power_partials, 2),
    "negative": Operation(np.negative, lambda f, a: (-1.0,)),
    # The left side may guard the right, as in "T > 0 and log(T) < 5".
    "and": Operation(lambda a, b: np.where(a == 0, 0.0, np.abs(np.sign(a) * np.sign(b))), None, 2),
    "or": Operation(lambda a, b: np.abs(np.sign(np.where(a == 0, b, a))), None, 2),
    "not": _test(np.logical_not, 1),
    **{op: _test(function) for op, function in COMPARISONS.items()},
    **FUNCTIONS,
}
CONSTANTS = {"pi": math.pi}


def substitute(node: Node, numbers: Mapping[str, float]) -> Node:
    """Put in the numbers for their names, and work out every part that is then constant."""
    if not node.arguments:
        return literal(numbers[node.op]) if node.names and node.op in numbers else node
    result = apply(node.op, *[substitute(one, numbers) for one in node.arguments])
    return result if result.names else literal(evaluate(result, {}))


def evaluate(node: Node, at: Mapping[str, Any]) -> Any:
    with np.errstate(all="ignore"):
        return _forward(node, at, None)[0]


def derivative(node: Node, at: Mapping[str, Any], name: str) -> Any:
    with np.errstate(all="ignore"):
        value, slope = _forward(node, at, name)
    return np.zeros(np.shape(value)) + (0.0 if slope is None else slope)


def _forward(node: Node, at: Mapping[str, Any], name: str | None) -> tuple[Any, Any]:
    """The value, and its derivative in `name` by the chain rule, which is None where it is plainly zero."""
    if node.value is not None:
        return np.float64(node.value), None
    if not node.arguments:
        return np.asarray(at[node.op], dtype=float), 1.0 if node.op == name else None
    values, slopes = zip(*[_forward(one, at, name) for one in node.arguments], strict=True)
    operation = OPERATIONS[node.op]
    value = operation.function(*values)
    if operation.partials is None or all(slope is None for slope in slopes):
        return value, None
    pairs = zip(operation.partials(value, *values), slopes, strict=True)
    # A zero factor wins over an undefined one: the branch not taken, or sqrt(max(T, 0)) below zero.
    return value, sum(np.where((a == 0) | (b == 0), 0.0, a * b) for a, b in pairs if b is not None)


def is_affine(node: Node, name: str, piecewise: bool = False) -> bool:
    """Whether the form is a + b*name: throughout, or `piecewise` between its kinks and jumps."""
    if name not in node.names or not node.arguments:
        return True
    varying = [name in one.names for one in node.arguments]
    if piecewise and OPERATIONS[node.op].partials is None:
        return True
    linear = (
        node.op in ("+", "-", "negative")
        or (node.op == "*" and not all(varying))
        or (node.op == "/" and not varying[1])
        or (node.op == "where" and (piecewise or not varying[0]))
        or (piecewise and (node.op in ("abs", "min", "max") or (node.op == "mod" and not varying[1])))
    )
    return linear and False not in [is_affine(one, name, piecewise) for one in node.arguments]
