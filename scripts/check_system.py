"""Says what this machine and this Python lack for feheat, all at once and before any download."""

import ctypes
import os
import platform
import shlex
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

GMSH_LIBRARIES = {
    "libGL.so.1": "libgl1",
    "libGLU.so.1": "libglu1-mesa",
    "libgomp.so.1": "libgomp1",
    "libXcursor.so.1": "libxcursor1",
    "libXft.so.2": "libxft2",
    "libXinerama.so.1": "libxinerama1",
}
OFF_SCREEN_LIBRARIES = ("libEGL.so.1", "libOSMesa.so.8", "libOSMesa.so.6")


def has_dolfinx_wheel() -> bool:
    library, version = platform.libc_ver()
    if (sys.platform, platform.machine(), library) != ("linux", "x86_64", "glibc"):
        return False
    return tuple(map(int, version.split(".")[:2])) >= (2, 34)


def loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def compiles(compiler: str) -> bool:
    command = [*shlex.split(compiler), "-x", "c", "-c", "-o", os.devnull, "-"]
    try:
        return subprocess.run(command, input=b"#include <math.h>\n", capture_output=True).returncode == 0
    except OSError:
        return False


def missing() -> Iterator[tuple[str, str]]:
    """Each thing that is missing, and the Debian packages that hold it."""
    python = f"python{sysconfig.get_python_version()}"
    if find_spec("ensurepip") is None:
        yield f"the venv module of {sys.executable}", f"{python}-venv"
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        yield f"the headers of {sys.executable}, to compile forms", f"{python}-dev"
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC")
    if not compiles(compiler):
        yield (
            f"a working C compiler, to compile forms (tried `{compiler}`; set CC for another)",
            "gcc libc6-dev",
        )
    for library, package in GMSH_LIBRARIES.items():
        if not loads(library):
            yield f"{library}, for Gmsh", package
    if not os.environ.get("DISPLAY") and not any(map(loads, OFF_SCREEN_LIBRARIES)):
        yield "EGL or OSMesa, to draw pictures without a display", "libegl1"


def main() -> None:
    if not has_dolfinx_wheel():
        sys.exit(
            f"The DOLFINx wheel needs Linux on x86-64 with glibc 2.34 or later, but this is "
            f"{platform.platform()}.\nUse conda-forge or Docker instead: see docs/install.md."
        )
    if lacks := dict(missing()):
        things = "".join(f"  - {thing}\n" for thing in lacks)
        sys.exit(
            f"feheat cannot be set up, because this machine lacks:\n{things}"
            f"On Debian or Ubuntu:\n  sudo apt-get install {' '.join(lacks.values())}"
        )


if __name__ == "__main__":
    main()
