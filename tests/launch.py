"""Runs feheat as users do: as a command or a script, on some ranks, with a time limit."""

import json
import os
import signal
import subprocess
import sys
import textwrap


def launch(words, ranks=1, seconds=150, **options):
    """The finished process. A hang fails the test, and leaves no rank behind."""
    command = [*(["mpiexec", "-n", str(ranks)] if ranks > 1 else []), *map(str, words)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes, **options) as process:
        try:
            out, err = process.communicate(timeout=seconds)
        except BaseException:
            os.killpg(process.pid, signal.SIGTERM)
            raise
    return subprocess.CompletedProcess(command, process.returncode, out, err)


def run_case(folder, text, *flags, ranks=1):
    """`feheat run` on a case with this text, with its files in `folder/out`."""
    (folder / "case.toml").write_text(textwrap.dedent(text), encoding="utf-8")
    return launch(["feheat", "run", "case.toml", "--out", "out", *flags], ranks, cwd=folder)


def summary_of(folder, text, *flags, ranks=1):
    done = run_case(folder, text, "--json", *flags, ranks=ranks)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def run_script(folder, text, ranks=1):
    (folder / "script.py").write_text(textwrap.dedent(text), encoding="utf-8")
    return launch([sys.executable, "script.py"], ranks, cwd=folder)
