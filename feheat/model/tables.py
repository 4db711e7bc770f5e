"""Tables of one variable: linear between rows and level beyond them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from feheat.model.errors import InputError, unknown
from feheat.model.kinds import VARIABLES, Kind
from feheat.model.scope import Scope, check_names, constant_of, tree_of
from feheat.model.units import convert, is_quantity, unit_of

type Floats = NDArray[np.float64]

MAX_ROWS = 1_000_000


@dataclass(frozen=True, eq=False)
class Table:
    """`places` rise. One that is repeated is a jump, at which the later value holds."""

    of: str
    places: Floats
    values: Floats
    parameters: frozenset[str] = frozenset()

    def __call__(self, place: Any) -> Any:
        return np.interp(place, self.places, self.values)

    def slope(self, place: Any) -> Any:
        """At a row, that of the interval above it; at the last row, that of the interval below."""
        row = np.clip(np.searchsorted(self.places, place, side="right"), 1, self.places.size - 1)
        slope = (self.values[row] - self.values[row - 1]) / (self.places[row] - self.places[row - 1])
        return np.where((place >= self.places[0]) & (place <= self.places[-1]), slope, 0.0)

    def jumps(self) -> Floats:
        return self.places[1:][(np.diff(self.places) == 0) & (np.diff(self.values) != 0)]


def table_of(spec: Mapping[str, Any], kind: Kind, scope: Scope, variables: str) -> Table:
    """Read {"T": [...], "value": [...]} or {"csv": path, "of": "T"}."""
    for key in spec:
        if key not in (*VARIABLES, "value"):
            raise unknown("key of a table", key, (*VARIABLES, "value", "csv"))
    if "value" not in spec or len(spec) != 2:
        raise InputError("a table takes one variable and its values, as in { T = [0, 100], value = [1, 2] }")
    (of,) = set(spec) - {"value"}
    check_names(frozenset([of]), scope, variables)
    places, values = _column(spec[of], of, VARIABLES[of], scope), _column(spec["value"], "value", kind, scope)
    if places.size != values.size:
        raise InputError(f"{of} has {places.size} entries and value has {values.size}. They must pair up")
    texts = [
        tree_of(entry, its_kind, scope).names
        for key, its_kind in ((of, VARIABLES[of]), ("value", kind))
        if not is_quantity(spec[key])
        for entry in spec[key]
        if isinstance(entry, str)
    ]
    places, values = _checked(of, places, values, kind, scope, "row", np.arange(1, places.size + 1))
    return Table(of, places, values, frozenset[str]().union(*texts))


def _column(entries: Any, key: str, kind: Kind, scope: Scope) -> Floats:
    if isinstance(entries, str | Mapping) or not hasattr(getattr(entries, "magnitude", entries), "__len__"):
        raise InputError(f"{key} must be a list of numbers")
    if len(entries) > MAX_ROWS:
        raise InputError(f"a table may have at most {MAX_ROWS} rows")
    if is_quantity(entries):
        return convert(
            _column(entries.magnitude.tolist(), key, VARIABLES["x"], scope),
            unit_of(entries),
            kind,
            scope.kelvin,
        )
    column = np.empty(len(entries))
    for row, entry in enumerate(entries):
        try:
            column[row] = entry if type(entry) is float else constant_of(entry, kind, scope)
        except InputError as error:
            raise InputError(f"row {row + 1} has {key} = {entry!r}: {error}") from None
    return column


def _checked(
    of: str, places: Floats, values: Floats, kind: Kind, scope: Scope, word: str, lines: Any
) -> tuple[Floats, Floats]:
    """The rows in rising order. `word` and `lines` name each in a message."""
    if places.size < 2 or places.min() == places.max():
        raise InputError(f"a table needs rows at two or more values of {of}. For a constant, give a number")
    for key, column, its_kind in ((of, places, VARIABLES[of]), ("value", values, kind)):
        for row in np.flatnonzero(~its_kind.admits(column, scope.kelvin))[:1]:
            fault = its_kind.fault(column[row], scope.kelvin)
            raise InputError(f"{word} {lines[row]} has {key} = {column[row]:.6g}, but {fault}")
    if places[0] > places[-1]:
        places, values, lines = places[::-1], values[::-1], lines[::-1]
    keep = np.append(True, (np.diff(places) != 0) | (np.diff(values) != 0))
    places, values, lines = places[keep], values[keep], lines[keep]
    steps = np.diff(places)
    repeated = steps == 0
    if of == "t":
        repeated &= np.append(False, repeated[:-1])
    for row in np.flatnonzero((steps < 0) | repeated)[:1]:
        first, second = sorted((row, row + 1), key=lambda index: lines[index])
        rule = (
            "Sort the rows" if steps[row] else "Only a time may be repeated, and only once, to state a jump"
        )
        raise InputError(
            f"{word} {lines[second]} has {scope.describe(of, places[second])}, "
            f"after {scope.describe(of, places[first])} in {word} {lines[first]}. {rule}"
        )
    return places, values
