"""Pictures of sweeps and fits, drawn on a Matplotlib figure from their sections of the summary."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from feheat.results.history import unit_of
from feheat.results.pages.study_text import heading

_MOST_PANELS = 12
_MOST_NAMED = 12
_BESIDE = {"loc": "outside right upper", "frameon": False}


def draw_sweep(figure: Any, entry: Mapping[str, Any], temperature_unit: str) -> None:
    """A panel for each output that changes, against the first parameter. The others make its curves."""
    (name, x), *others = ((key, np.array(values)) for key, values in entry["parameters"].items())
    columns = {key: np.array(values, dtype=float) for key, values in entry["outputs"].items()}
    changing = [key for key, y in columns.items() if _changes(y) and not key.startswith("errors.")]
    keys = (changing or list(columns))[:_MOST_PANELS]
    curves: dict[str, list[int]] = {}
    for row in np.argsort(x, kind="stable").tolist():
        curves.setdefault(", ".join(f"{key} = {values[row]:.4g}" for key, values in others), []).append(row)
    across = 1 if len(keys) == 1 else 2 if len(keys) <= 4 else 3
    down = -(-len(keys) // across)
    figure.set_size_inches(max(3.6 * across, 6) + 1.5 * len(others), max(2.7 * down, 4))
    for place, key in enumerate(keys, 1):
        axes = figure.add_subplot(down, across, place)
        lines = [axes.plot(x[rows], columns[key][rows], "o-", markersize=3)[0] for rows in curves.values()]
        axes.set(xlabel=name, title=heading(key, temperature_unit), xscale="log" if _is_log(x) else "linear")
        axes.grid()
    if others and len(curves) <= _MOST_NAMED:
        figure.legend(lines, list(curves), **_BESIDE)


def _changes(values: np.ndarray) -> bool:
    known = values[~np.isnan(values)]
    return bool(known.size and np.ptp(known) > 1e-9 * np.abs(known).max())


def _is_log(x: np.ndarray) -> bool:
    """Whether the values are spread more evenly on a logarithmic axis."""
    x = np.unique(x)
    if len(x) < 3 or not 0 < 10 * x[0] <= x[-1]:
        return False
    return bool(np.diff(np.log(x)).max() / np.ptp(np.log(x)) < np.diff(x).max() / np.ptp(x))


def draw_fit(figure: Any, entry: Mapping[str, Any], temperature_unit: str) -> None:
    """The readings as dots with the fitted model, above what is left between them."""
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    timed, lines = "time" in entry, []
    for place, probe in enumerate(entry["measured"]):
        measured, fitted = (np.array(entry[key][probe], dtype=float) for key in ("measured", "fitted"))
        x, colour = np.array(entry["time"]) if timed else np.full(len(measured), place), f"C{place % 10}"
        order = np.argsort(x)
        lines += top.plot(x[order], fitted[order], "-" if timed else "_", color=colour, markersize=20)
        for axes, y in ((top, measured), (bottom, measured - fitted)):
            axes.plot(x, y, "o", color=colour, markersize=2.5 if timed else 4)
    if timed:
        figure.legend(lines, list(entry["measured"]), **_BESIDE)
        bottom.set_xlabel("time [s]")
    else:
        bottom.set_xticks(range(len(lines)), list(entry["measured"]))
    values = ", ".join(f"{name} = {value:.4g}" for name, value in entry["parameters"].items())
    top.set(
        ylabel=f"temperature [{unit_of('probes', temperature_unit)}]", title=f"Readings and fit: {values}"
    )
    bottom.set_ylabel("residual [K]")
    bottom.axhline(0, color="0.4", linewidth=0.8)
    top.grid()
    bottom.grid()
