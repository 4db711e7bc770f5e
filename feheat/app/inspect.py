"""`feheat inspect`: the extent, cells, regions and boundaries of a mesh, as text and as a picture."""

import argparse
import json
from dataclasses import replace
from pathlib import Path

from feheat.model.errors import InputError
from feheat.model.geometry import COORDINATES, Geometry

_PICTURES = (".png", ".svg", ".pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a mesh, CAD or .geo file, or a case file (.toml)")
    parser.add_argument("--unit", help="the length unit of the file, such as mm")
    parser.add_argument("--size", help='the largest cell for a CAD or .geo file: metres, or as "2 mm"')
    parser.add_argument("--coordinates", choices=COORDINATES, help="default: cartesian")
    parser.add_argument("--json", action="store_true", help="print JSON, and nothing else")
    picture = parser.add_mutually_exclusive_group()
    picture.add_argument("--picture", type=Path, metavar="PNG", help="default: out/FILE/names.png")
    picture.add_argument("--no-picture", action="store_true", help="draw no picture")


def run(arguments: argparse.Namespace) -> int:
    picture = arguments.picture or Path("out") / arguments.file.stem / "names.png"
    if picture.suffix.lower() not in _PICTURES:
        raise InputError(f"--picture {picture}: give a file that ends in {' or '.join(_PICTURES)}.")
    try:
        _inspect(arguments, None if arguments.no_picture else picture)
    except InputError as error:
        raise InputError(
            str(error) if str(arguments.file) in str(error) else f"{arguments.file}: {error}"
        ) from None
    return 0


def _inspect(arguments: argparse.Namespace, picture: Path | None) -> None:
    from feheat.model.values import Scope

    if arguments.file.suffix.lower() == ".toml":
        from feheat.app.case import read_case

        model = read_case(arguments.file).model
        geometry, scope = model.geometry, model.physics.scope
    else:
        geometry, scope = Geometry(arguments.file), Scope()
    flags = {key: getattr(arguments, key) for key in ("unit", "size", "coordinates")}
    geometry = replace(geometry, **{key: value for key, value in flags.items() if value is not None})

    from mpi4py import MPI

    from feheat.geometry.build import build_mesh
    from feheat.geometry.parallel import echo
    from feheat.results.contents import contents, contents_text
    from feheat.results.name_picture import draw_names
    from feheat.results.progress import warn

    mesh = build_mesh(geometry, scope, MPI.COMM_WORLD)
    found = contents(mesh)
    echo(json.dumps(found, indent=2) if arguments.json else contents_text(found))
    warn(mesh.comm, mesh.warnings)
    if picture:
        try:
            draw_names(mesh, picture)
        except Exception as error:  # The text is the answer; whatever stops the picture is only a warning.
            warn(mesh.comm, [f"No picture was drawn: {error}"])
        else:
            if not arguments.json:
                echo(f"\nThe picture is in {picture}")
