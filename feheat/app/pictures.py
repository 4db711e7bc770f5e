"""What `--plot`, `--animate` and `--report` add to a run. They come last, and cannot fail it."""

import argparse
from collections.abc import Callable
from pathlib import Path

from feheat.results.files import Place
from feheat.results.progress import warn
from feheat.results.result import Result


def write_pictures(result: Result, arguments: argparse.Namespace, out: Path) -> None:
    """Collective."""
    wanted: dict[str, Callable[[Place], None]] = {}
    if arguments.plot:
        wanted |= {f"{name}.png": plot for name, plot in result._plots().items()}
    if arguments.animate:
        wanted["temperature.gif"] = result.animate
    for name, write in wanted.items():
        try:
            write(out / name)
        except Exception as error:
            warn(result._mesh.comm, [f"{name} was not drawn, but the results are complete. {error}"])
