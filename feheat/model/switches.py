"""Finds where an expression has a kink or a jump, so that time steps and integrals can stop there."""

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from feheat.model.errors import InputError
from feheat.model.expressions import COMPARISONS, Node, apply, derivative, evaluate, is_affine

type Floats = NDArray[np.float64]

MAX_SWITCHES = 1_000_000
_SAMPLES = 20_011
_PERIODIC = ("floor", "ceil", "mod")
_JUMPING = (*COMPARISONS, "step", "sign", *_PERIODIC)
_NONE: Floats = np.empty(0)


def corners(node: Node, name: str, until: float) -> Floats:
    """Kinks and jumps. Those that repeat, or have no closed form, are sought from 0 to a finite `until`."""
    places = _switches(node, name, until)[0]
    return places[places <= until]


def jumps(node: Node, name: str, until: float) -> Floats:
    places = corners(node, name, until)
    if node.names != {name}:
        return places if _may_jump(node, name) else _NONE

    def rise(reach: float) -> Any:
        step = reach * np.where(places == 0, 1e-3, np.abs(places))
        return np.abs(evaluate(node, {name: places + step}) - evaluate(node, {name: places - step}))

    # Across a kink the rise shrinks with the interval; across a jump it stays.
    with np.errstate(all="ignore"):
        near = rise(1e-11)
        return places[(near > 0.5 * rise(1e-9)) & (near > 1e-13 * np.abs(evaluate(node, {name: places})))]


def _may_jump(node: Node, name: str) -> bool:
    return name in node.names and (
        node.op in _JUMPING or True in [_may_jump(a, name) for a in node.arguments]
    )


def _switches(node: Node, name: str, until: float) -> tuple[Floats, bool]:
    """The places, and whether they are all there are."""
    if name not in node.names or not node.arguments:
        return _NONE, True
    below = [_switches(one, name, until) for one in node.arguments]
    inner = np.unique(np.concatenate([places for places, _ in below]))
    complete = all(known for _, known in below)
    found = [inner]
    periodic = node.op in _PERIODIC
    for trigger in _triggers(node):
        if trigger.names != {name}:
            complete &= name not in trigger.names
        elif complete and is_affine(trigger, name, piecewise=True) and not periodic:
            found.append(_affine_roots(trigger, name, inner))
        elif np.isfinite(until):
            found.append(_crossings(trigger, name, inner, until, periodic))
        else:
            complete = False
    return _distinct(np.concatenate(found)), complete


def _triggers(node: Node) -> list[Node]:
    """The operation switches where one of these is zero or, if it is periodic, a whole number."""
    if node.op in (*COMPARISONS, "min", "max"):
        return [apply("-", a, b) for a, b in combinations(node.arguments, 2)]
    if node.op == "mod":
        return [apply("/", *node.arguments)]
    return [node.arguments[0]] if node.op in ("abs", "step", "sign", "floor", "ceil") else []


def _affine_roots(trigger: Node, name: str, breaks: Floats) -> Floats:
    low, high = np.append(-np.inf, breaks), np.append(breaks, np.inf)
    inside = np.zeros(1)
    if breaks.size:
        first, last = breaks[0] - 1 - abs(breaks[0]), breaks[-1] + 1 + abs(breaks[-1])
        inside = np.concatenate([[first], (breaks[:-1] + breaks[1:]) / 2, [last]])
    with np.errstate(all="ignore"):
        slope = derivative(trigger, {name: inside}, name)
        roots = inside - evaluate(trigger, {name: inside}) / slope
        # A second Newton step, from nearby, removes the rounding of a long first one.
        closer = roots - evaluate(trigger, {name: roots}) / slope
        roots = np.where(np.abs(closer - roots) < 1e-12 * np.abs(inside), closer, roots)
    return roots[(roots > low) & (roots < high)]


def _crossings(trigger: Node, name: str, breaks: Floats, until: float, periodic: bool) -> Floats:
    """Bisect between samples that lie on both sides of a level. The breaks are sampled from both sides."""
    breaks = breaks[(breaks > 0) & (breaks < until)]
    even = np.linspace(0, until * (1 + 1e-9), _SAMPLES)
    samples = np.sort(np.concatenate([even, breaks * (1 - 1e-12), breaks * (1 + 1e-12)]))
    values = evaluate(trigger, {name: samples})
    band = np.floor(values) if periodic else np.heaviside(values, 1.0) - 1
    with np.errstate(all="ignore"):
        counts = np.nan_to_num(np.abs(np.diff(band)), posinf=0)
    if counts.sum() > MAX_SWITCHES:
        raise InputError(f"it switches more than {MAX_SWITCHES} times up to {name} = {until:g}. Use its mean")
    index = np.repeat(np.arange(counts.size), counts.astype(int))
    rank = np.arange(index.size) - np.searchsorted(index, index)
    level = np.minimum(band[index], band[index + 1]) + 1 + rank
    low, high, rising = samples[index], samples[index + 1], band[index + 1] > band[index]
    for _ in range(60):
        middle = (low + high) / 2
        passed = (evaluate(trigger, {name: middle}) >= level) == rising
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    return np.where(low == 0, 0.0, high)


def _distinct(places: Floats) -> Floats:
    """Sorted, with rounding errors taken off: 59.99999999999999 is 60."""
    places = np.unique([float(f"{place:.14g}") + 0.0 for place in places.tolist()])
    return places[np.diff(places, prepend=-np.inf) > 1e-12 * np.abs(places)]
