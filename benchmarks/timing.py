"""Whole-process time and peak memory of commands, taken in turns so that drift hits all alike."""

import os
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median


@dataclass(frozen=True)
class Timing:
    """Medians. `gigabytes` is the peak resident memory of the largest process."""

    seconds: float
    gigabytes: float
    output: str


def once(command: Sequence[str], folder: Path) -> Timing:
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if process.returncode:
            raise SystemExit(f"{' '.join(command)} failed:\n{err.read()}")
        return Timing(seconds, usage.ru_maxrss * 1024 / 1e9, out.read())


def in_turns(
    commands: Mapping[str, Sequence[str]], folder: Path, repeats: int, warm: bool = True
) -> dict[str, Timing]:
    """If `warm`, a first round fills the caches and is not counted."""
    runs: dict[str, list[Timing]] = {name: [] for name in commands}
    for _ in range(repeats + warm):
        for name, command in commands.items():
            runs[name].append(once(command, folder))
    medians = {}
    for name, found in runs.items():
        counted = found[warm:]
        medians[name] = Timing(
            median(one.seconds for one in counted), median(one.gigabytes for one in counted), found[-1].output
        )
        print(f"  {name}: {medians[name].seconds:.2f} s, {medians[name].gigabytes:.2f} GB", flush=True)
    return medians
