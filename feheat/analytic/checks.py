"""Checks of arguments, and the types that every solution shares."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

type Array = NDArray[np.float64]
type Function = Callable[[Any], Any]
type Varying = float | Function


def require(name: str, value: ArrayLike, holds: Function, remedy: str) -> Array:
    """Return `value` as an array, or raise ValueError at its first entry for which `holds` is false."""
    try:
        array = np.asarray(np.nan if value is None else value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} = {value!r} is not a number: give {remedy}") from None
    good = np.asarray(holds(array))
    if not good.all():
        bad = "None" if value is None else f"{np.broadcast_to(array, good.shape)[~good][0]:.12g}"
        raise ValueError(f"{name} = {bad} is not valid: give {remedy}")
    return array


def finite(name: str, value: ArrayLike) -> Array:
    return require(name, value, np.isfinite, "a finite number")


def positive(name: str, value: ArrayLike) -> Array:
    return require(name, value, lambda v: np.isfinite(v) & (v > 0), "a finite number above 0")


def non_negative(name: str, value: ArrayLike) -> Array:
    return require(name, value, lambda v: np.isfinite(v) & (v >= 0), "a finite number, 0 or more")


def within(name: str, value: ArrayLike, low: float, high: float) -> Array:
    """Check that low <= value <= high, forgiving round-off at the ends."""
    slack = 1e-12 * (high - low) if np.isfinite(high) else 0.0
    array = require(
        name, value, lambda v: (v >= low - slack) & (v <= high + slack), f"a number from {low:g} to {high:g}"
    )
    return np.clip(array, low, high)


def one_of(name: str, value: object, choices: tuple[str, ...]) -> int:
    """The index of `value` among `choices`."""
    if value not in choices:
        raise ValueError(f"{name} = {value!r} is not valid: give one of {', '.join(map(repr, choices))}")
    return choices.index(str(value))


def sampled(name: str, value: Varying, check: Callable[[str, ArrayLike], Array] = finite) -> Function:
    """A checked function of arrays, from a number or from a function of arrays or of single numbers."""

    def function(x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        try:
            result = value(x) if callable(value) else value
        except (TypeError, ValueError):
            result = np.vectorize(value, otypes=[float])(x)
        return np.broadcast_to(check(name, result), x.shape)

    return function
