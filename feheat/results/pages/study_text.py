"""The sections that studies add to a summary, as sentences and as rows of tables."""

from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

from feheat.results.history import unit_of

type Rows = list[list[str]]

_MOST_ROWS = 60


def heading(key: str, temperature_unit: str) -> str:
    """A dotted key with its unit, if it has one."""
    plain = "time" if key == "event.time" else key.removeprefix("history.").partition("@")[0]
    unit = unit_of(plain.removeprefix("errors."), "K" if key.startswith("errors.") else temperature_unit)
    return f"{key} [{unit}]" if unit else key


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value + 0.0:.6g}"


def sweep_rows(entry: Mapping[str, Any], temperature_unit: str) -> Rows:
    columns = entry["parameters"] | {heading(k, temperature_unit): v for k, v in entry["outputs"].items()}
    rows = [list(map(_number, row)) for row in zip(*columns.values(), strict=True)]
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [["..."] * len(columns)]
    return [list(columns), *rows]


def fit_rows(entry: Mapping[str, Any]) -> Rows:
    errors = {name: "unknown" if error is None else f"{error:.2g}" for name, error in entry["errors"].items()}
    rows = [[name, _number(value), errors[name]] for name, value in entry["parameters"].items()]
    return [["Fitted", "value", "standard error"], *rows]


def conductance_rows(entry: Mapping[str, Any]) -> list[Rows]:
    return [
        [
            [title, *entry["matrix"]],
            *([name, *map(_number, row.values())] for name, row in entry[key].items()),
        ]
        for key, title in (("matrix", "Conductance [W/K]"), ("weights", "Weighting factors"))
    ]


def comparison_rows(entry: Mapping[str, Any], temperature_unit: str) -> Rows:
    degrees, start, end = unit_of("probes", temperature_unit), entry["start"], entry["end"]
    titles = {
        "start_temperature": f"mean temperature of {start} [{degrees}]",
        "end_temperature": f"mean temperature of {end} [{degrees}]",
        "start_heat_rate": f"heat in through {start} [W]",
        "end_heat_rate": f"heat in through {end} [W]",
        "resistance": "resistance [K/W]",
        "resistance_to_ambient": "resistance to ambient [K/W]",
        "shape_factor": "shape factor [m]",
    }
    return [
        [f"From {start} to {end}, {entry['direction']}", "1D model", "field"],
        *(
            [title, _number(entry[key]), _number(entry["field"].get(key))]
            for key, title in titles.items()
            if key in entry
        ),
        *(
            [f"Biot number of {entry.get(where, 'the sides')}", f"{number:.3g}", ""]
            for where, number in entry["biot"].items()
        ),
    ]


def comparison_sentences(entry: Mapping[str, Any]) -> list[str]:
    lines = [entry["verdict"], *entry["notes"]]
    if bounds := entry.get("conductance"):
        lower, upper = (
            Context(6, rounding).create_decimal(bounds[key])
            for key, rounding in (("lower", ROUND_FLOOR), ("upper", ROUND_CEILING))
        )
        estimate = f"; 1D gives {bounds['one_dimensional']:.6g}" if "one_dimensional" in bounds else ""
        lines.append(f"The conductance of the meshed body is between {lower:g} and {upper:g} W/K{estimate}.")
    return lines


def study_rows(summary: Mapping[str, Any]) -> list[Rows]:
    found = conductance_rows(summary["conductance"]) if "conductance" in summary else []
    if "sweep" in summary:
        found.append(sweep_rows(summary["sweep"], summary["temperature_unit"]))
    if "fit" in summary:
        found.append(fit_rows(summary["fit"]))
    return found


def study_sentences(summary: Mapping[str, Any]) -> list[str]:
    if entry := summary.get("find"):
        goal, verb = next(pair for pair in _GOALS.items() if pair[0] in entry)
        key = heading(entry[goal], summary["temperature_unit"])
        return [f"Found {entry['vary']} = {entry['value']:.6g}, where {key} {verb} {entry['result']:.6g}"]
    if entry := summary.get("fit"):
        return [f"Fitted {', '.join(entry['parameters'])}, leaving residuals of {entry['rms']:.3g} K (rms)"]
    return []


_GOALS = {"until": "is", "maximise": "is largest:", "minimise": "is smallest:"}
