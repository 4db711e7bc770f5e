"""Conditions on position, such as "x == 0", that hold to within a distance."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from feheat.model import callables, grammar, kinds
from feheat.model.errors import InputError
from feheat.model.expressions import COMPARISONS, Node, apply, evaluate
from feheat.model.scope import Scope, bind, blaming, constant_of

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "==", "and": "or", "or": "and"}


@dataclass(frozen=True, eq=False)
class Predicate:
    """Which points satisfy a selection, or lie within the length `tolerance` of doing so."""

    where: str
    names: frozenset[str]
    _spec: Any
    _test: Callable[[Mapping[str, Any], float], Any]

    def __call__(self, at: Mapping[str, Any], tolerance: float) -> Any:
        with blaming(self.where, self._spec), np.errstate(all="ignore"):
            held = self._test(at, tolerance)
        return held | np.zeros(np.broadcast_shapes(*map(np.shape, at.values())), dtype=bool)


def selection(spec: Any, scope: Scope, where: str) -> Predicate:
    """Read a condition on x, y, z and r: an expression, or a function that returns True or False."""
    with blaming(where, spec):
        if callable(spec):
            function = callables.adopt(spec, scope, "x", truth=True)
            return Predicate(where, function.names, spec, partial(_holds_nearby, function))
        if not isinstance(spec, str):
            raise InputError("expected a condition on position, such as 'x == 0'")
        tree = grammar.parse_with_units(spec, lambda word: constant_of(f"1 {word}", kinds.LENGTH, scope))
        _require_condition(tree)
        tree = bind(tree, scope, "x")
        return Predicate(where, tree.names, spec, partial(_holds, tree))


def _require_condition(node: Node) -> None:
    if node.op in grammar.KEYWORDS:
        for argument in node.arguments:
            _require_condition(argument)
    elif node.op not in COMPARISONS:
        raise InputError("expected a comparison such as 'x == 0', or several joined by 'and' and 'or'")


def _holds(node: Node, at: Mapping[str, Any], tolerance: float, negated: bool = False) -> Any:
    """A `not` is carried down to the comparisons, so that "not x < 1" is as tolerant as "x >= 1"."""
    if node.value is not None:
        return np.bool_(node.value == (0 if negated else 1))
    if node.op == "not":
        return _holds(node.arguments[0], at, tolerance, not negated)
    op = _OPPOSITE[node.op] if negated else node.op
    if op in ("and", "or"):
        left, right = [_holds(one, at, tolerance, negated) for one in node.arguments]
        return left & right if op == "and" else left | right
    difference = apply("-", *node.arguments)
    gap = evaluate(difference, at)
    slack = _slack(difference, gap, at, tolerance)
    if op in ("==", "!="):
        return np.abs(gap) <= slack if op == "==" else np.abs(gap) > slack
    return COMPARISONS[op](gap, slack if op in ("<", "<=") else -slack)


def _slack(difference: Node, gap: Any, at: Mapping[str, Any], tolerance: float) -> Any:
    """The gradient's size times the tolerance, by differences, which also serve at a kink or a cone's tip."""
    slack: Any = 0.0
    for name in sorted(difference.names) if tolerance else ():
        largest: Any = 0.0
        for step in (tolerance, -tolerance):
            far, near = (
                np.abs(evaluate(difference, {**at, name: at[name] + s}) - gap) for s in (step, step / 2)
            )
            # A change that does not grow in step with the distance is a jump, as at the cut of atan2.
            largest = np.maximum(largest, np.where((far > 1.2 * near) & (far < 10 * near), far, 0.0))
        slack = np.hypot(slack, largest)
    return slack


def _holds_nearby(function: callables.Function, at: Mapping[str, Any], tolerance: float) -> Any:
    held = function(at) == 1
    for name in sorted(function.names) if tolerance else ():
        for step in (tolerance, -tolerance):
            held = held | (function({**at, name: at[name] + step}) == 1)
    return held
