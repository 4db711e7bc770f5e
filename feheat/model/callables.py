"""A user's Python function as a value. The names of its arguments say what it depends on."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from feheat.model.errors import InputError
from feheat.model.scope import Scope, allowed, check_names
from feheat.model.units import is_quantity


@dataclass(frozen=True, eq=False)
class Function:
    """Called on whole arrays if it can be, and else point by point."""

    function: Callable[..., Any]
    names: frozenset[str]
    parameters: Mapping[str, float]
    positional: tuple[inspect.Parameter, ...]
    truth: bool

    def __call__(self, at: Mapping[str, Any]) -> Any:
        shape = np.broadcast_shapes(*(np.shape(at[name]) for name in self.names))
        # Flat copies: the function can neither change the solver's arrays nor depend on their shape.
        flat = {name: np.broadcast_to(at[name], shape).astype(float).ravel() for name in self.names}
        size = int(np.prod(shape))
        with np.errstate(all="ignore"):
            result = self._on_arrays(flat, size) if size > 1 else None
            if result is None:
                result = np.array([self._at({n: float(a[i]) for n, a in flat.items()}) for i in range(size)])
        return result.reshape(shape)

    def _call(self, point: Mapping[str, Any]) -> Any:
        given = {**self.parameters, **point}
        return self.function(*[given.pop(one.name, one.default) for one in self.positional], **given)

    def _on_arrays(self, flat: Mapping[str, Any], size: int) -> Any:
        try:
            result = self._call({name: array.copy() for name, array in flat.items()})
        except Exception:  # It was written for numbers. A real fault shows again point by point.
            return None
        fits = type(result) is np.ndarray and result.shape == (size,) and result.dtype.kind in self._types
        return result.astype(float) if fits else None

    @property
    def _types(self) -> str:
        return "b" if self.truth else "fiu"

    def _at(self, point: Mapping[str, float]) -> float:
        try:
            result = self._call(point)
        except Exception as error:
            if isinstance(error, ArithmeticError) or (isinstance(error, ValueError) and _is_domain(error)):
                return np.nan
            raise InputError(f"it raised {type(error).__name__}: {error}{_place(point)}") from error
        if isinstance(result, complex):
            return np.nan
        single = np.isscalar(result) or (isinstance(result, np.ndarray) and result.size == 1)
        if is_quantity(result) or not single or np.asarray(result).dtype.kind not in self._types:
            wanted = "True or False" if self.truth else "one plain number, in SI units"
            raise InputError(f"it returned {result!r}{_place(point)}, but must return {wanted}")
        return float(np.asarray(result).item())


def _is_domain(error: ValueError) -> bool:
    """Whether `math` raised it. The wording changed with Python 3.14."""
    return str(error).startswith(("math domain error", "expected a positive", "expected a nonnegative"))


def _place(point: Mapping[str, float]) -> str:
    return " at " + ", ".join(f"{name} = {point[name]:.6g}" for name in sorted(point)) if point else ""


def adopt(function: Callable[..., Any], scope: Scope, variables: str, truth: bool = False) -> Function:
    """An argument with a default keeps it, unless it names a parameter or a variable that the key allows."""
    wrap = "Wrap it so as to name its argument, as in lambda T: f(T)"
    # The argument of an interpolator or a polynomial is called x, whatever it stands for.
    if type(function).__module__.partition(".")[0] in ("numpy", "scipy") and not hasattr(function, "pyfunc"):
        raise InputError(f"it is unclear what this is a function of. {wrap}")
    try:
        arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise InputError(f"its arguments cannot be inspected. {wrap}") from None
    named = [one for one in arguments if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    if (arguments and not named) or inspect.isbuiltin(function):
        raise InputError(f"it is unclear what this is a function of. {wrap}")
    fixed = function.keywords if isinstance(function, partial) else {}
    offered = {*allowed(variables), *scope.parameters}.difference(fixed)
    names = frozenset(one.name for one in named if one.default is one.empty or one.name in offered)
    check_names(names, scope, variables)
    parameters = {name: scope.parameters[name] for name in names if name in scope.parameters}
    positional = tuple(one for one in named if one.kind == one.POSITIONAL_ONLY)
    return Function(function, names.difference(parameters), parameters, positional, truth)
