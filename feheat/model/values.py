"""A value as the user states it, made into something that the solver can evaluate on arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from feheat.model import callables, expressions, grammar, switches
from feheat.model.errors import InputError
from feheat.model.kinds import ANY, VARIABLES, Kind
from feheat.model.scope import Scope, admitted, bind, blaming, check_names, tree_of
from feheat.model.selections import Predicate, selection
from feheat.model.tables import Table, table_of

__all__ = ["Predicate", "Scope", "Value", "number", "resolve", "resolve_parameters", "selection"]


@dataclass(frozen=True, eq=False, repr=False)
class Value:
    """A function of the variables in `names`, in SI units and the model's temperature unit.

    Its methods take `at`, which maps variables to numbers or to arrays that broadcast.
    """

    where: str
    names: frozenset[str]
    parameters: frozenset[str]
    _rule: expressions.Node | Table | callables.Function
    _spec: Any
    _kind: Kind
    _scope: Scope

    def __repr__(self) -> str:
        return f"Value({self.where})"

    @property
    def constant(self) -> float | None:
        return self._rule.value if isinstance(self._rule, expressions.Node) else None

    @property
    def tabulated(self) -> bool:
        return isinstance(self._rule, Table)

    @property
    def affine_in_temperature(self) -> bool:
        rule = self._rule
        return "T" not in self.names or (
            isinstance(rule, expressions.Node) and expressions.is_affine(rule, "T")
        )

    def __call__(self, at: Mapping[str, Any]) -> Any:
        """Not checked: a trial temperature may give NaN, or a number out of range."""
        rule = self._rule
        if isinstance(rule, Table):
            result = rule(at[rule.of])
        elif isinstance(rule, callables.Function):
            with blaming(self.where, self._spec):
                result = rule(at)
        elif rule.value is not None:
            return rule.value
        else:
            result = expressions.evaluate(rule, at)
            result = result if rule.arguments else result.copy()
        return result if np.ndim(result) else np.float64(result)

    def slope(self, at: Mapping[str, Any]) -> Any:
        """The derivative in T: exact, but for a Python function, which is differenced."""
        if "T" not in self.names:
            return 0.0
        if isinstance(self._rule, Table):
            return self._rule.slope(at["T"])
        if isinstance(self._rule, expressions.Node):
            return expressions.derivative(self._rule, at, "T")
        step = 1e-6 * (1 + np.abs(at["T"] + self._scope.kelvin))
        above, below = (self({**at, "T": at["T"] + shift}) for shift in (step, -step))
        with np.errstate(all="ignore"):
            central = (above - below) / (2 * step)
            if np.isfinite(central).all():
                return central
            here = self(at)
            one_sided = np.where(np.isfinite(above), above - here, here - below) / step
        return np.where(np.isfinite(central), central, one_sided)

    def check(self, at: Mapping[str, Any]) -> None:
        """Raise InputError at the first point where the value is not finite, or out of its range."""
        values = np.asarray(self(at))
        for index in np.flatnonzero(~self._kind.admits(values, self._scope.kelvin))[:1]:
            place = ", ".join(
                self._scope.describe(name, np.broadcast_to(at[name], values.shape).flat[index])
                for name in VARIABLES
                if name in self.names
            )
            value = values.flat[index]
            with blaming(self.where, self._spec):
                raise InputError(
                    f"that is {value:.6g} at {place}, but {self._kind.fault(value, self._scope.kelvin)}"
                )

    def corners(self, name: str, until: float = inf) -> NDArray[np.float64]:
        """Where there is a kink or a jump in "t" or "T". Periodic ones need a finite `until`."""
        return self._switches(name, until, jumps_only=False)

    def jumps(self, name: str, until: float = inf) -> NDArray[np.float64]:
        """The corners that are discontinuities."""
        return self._switches(name, until, jumps_only=True)

    def _switches(self, name: str, until: float, jumps_only: bool) -> NDArray[np.float64]:
        rule = self._rule
        if name not in self.names or isinstance(rule, callables.Function):
            return np.empty(0)
        if isinstance(rule, Table):
            places = rule.jumps() if jumps_only else np.unique(rule.places)
            return places[places <= until]
        with blaming(self.where, self._spec):
            return (switches.jumps if jumps_only else switches.corners)(rule, name, until)

    def beyond(self, name: str, low: float, high: float) -> str | None:
        """The warning, if this is a table in `name` and was used outside its rows."""
        if not isinstance(self._rule, Table) or name != self._rule.of or low > high:
            return None
        first, last = self._rule.places[[0, -1]]
        slack = 1e-4 * (last - first)
        outside = [end for end, out in ((low, low < first - slack), (high, high > last + slack)) if out]
        if not outside:
            return None
        describe = self._scope.describe
        return (
            f"{self.where}: the table runs from {describe(name, first)} to {describe(name, last)}, but was "
            f"used at {' and '.join(describe(name, end) for end in outside)}. Beyond its range it is held "
            "level. Add rows to cover the range."
        )


def resolve(spec: Any, kind: Kind, scope: Scope, where: str, variables: str = "xtT") -> Value:
    """Read any value. `variables` says what it may depend on: position "x", time "t", temperature "T"."""
    rule: expressions.Node | Table | callables.Function
    with blaming(where, spec):
        if isinstance(spec, Mapping):
            rule = table_of(spec, kind, scope, variables)
            return Value(where, frozenset([rule.of]), rule.parameters, rule, spec, kind, scope)
        if callable(spec):
            function = callables.adopt(spec, scope, variables)
            rule = function if function.names else expressions.literal(function({}))
            parameters = frozenset(function.parameters)
        else:
            tree = tree_of(spec, kind, scope)
            rule = bind(tree, scope, variables)
            parameters = tree.names - rule.names
        if isinstance(rule, expressions.Node) and rule.value is not None:
            admitted(rule.value, kind, scope)
        return Value(where, rule.names, parameters, rule, spec, kind, scope)


def number(spec: Any, kind: Kind, scope: Scope, where: str) -> float:
    """Read a value that must be constant."""
    return float(resolve(spec, kind, scope, where, "")({}))


def resolve_parameters(specs: Mapping[str, Any], temperature_unit: str) -> dict[str, float]:
    """Work out the parameters, which may refer to each other in any order."""
    numbers = dict.fromkeys(specs, 0.0)
    names_only = Scope(numbers, temperature_unit)
    trees = {}
    for name, spec in specs.items():
        with blaming(f"parameters.{name}", spec):
            _check_parameter_name(name)
            trees[name] = tree_of(spec, ANY, names_only)
            check_names(trees[name].names, names_only, "")
    try:
        order = list(
            TopologicalSorter({name: sorted(tree.names) for name, tree in trees.items()}).static_order()
        )
    except CycleError as error:
        circle = " needs ".join(reversed(error.args[1]))
        raise InputError(f"parameters: {circle}, which is a circle. Give one of them a number.") from None
    for name in order:
        with blaming(f"parameters.{name}", specs[name]):
            numbers[name] = admitted(expressions.evaluate(trees[name], numbers), ANY, names_only)
    return numbers


def _check_parameter_name(name: str) -> None:
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError("a name takes letters, digits and underscores, and cannot start with a digit")
    taken = {"variable": VARIABLES, "function": expressions.FUNCTIONS, "constant": expressions.CONSTANTS}
    for what, names in {**taken, "keyword": grammar.KEYWORDS}.items():
        if name in names:
            raise InputError(f"{name!r} is a {what} in expressions. Choose another name, such as {name}_0")
