"""Running a user's .geo script with their parameters."""

import codecs
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

import gmsh

from feheat.model.errors import InputError, unknown

_STRING_OR_COMMENT = re.compile(r'"[^"]*"|//[^\n]*|/\*.*?\*/', re.DOTALL)


def run(path: Path, parameters: Mapping[str, float]) -> None:
    """Refuse a parameter that the script never mentions, or that it overwrites."""
    code = _code(path, set())
    for name, value in parameters.items():
        if not re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", code):
            constants = " ".join(re.findall(r"DefineConstant\s*\[(.*?)\]\s*;", code, re.DOTALL))
            raise unknown(
                "parameter", name, re.findall(r"(\w+)\s*=", constants), f"mesh.parameters of {path}"
            )
        gmsh.parser.setNumber(name, [value])
        # A DefineNumber looks here instead, under the label that the script gives it.
        for label in re.findall(rf'\b{re.escape(name)}\s*=\s*DefineNumber\s*\[[^\]]*?Name\s*"([^"]*)"', code):
            gmsh.onelab.setNumber(label, [value])
    _merge(path)
    for name, value in parameters.items():
        if name not in gmsh.parser.getNames() or list(gmsh.parser.getNumber(name)) != [value]:
            raise InputError(
                f"mesh.parameters.{name} = {value:g} is overwritten by {path}. "
                f"In the script, declare it as DefineConstant[ {name} = ... ]; and do not assign to it."
            )


def _merge(path: Path) -> None:
    """Of a last line with no line end Gmsh runs one statement, and it trips over a byte-order mark."""
    data = path.read_bytes()
    if data.rpartition(b"\n")[2].count(b";") < 2 and not data.startswith(codecs.BOM_UTF8):
        gmsh.merge(str(path))
        return
    folder = bytes(path.resolve().parent) + b"/"
    data = re.sub(rb'\b(Include|Merge|ShapeFromFile)[\s(]*"(?!/)', lambda found: found[0] + folder, data)
    with tempfile.TemporaryDirectory(prefix="feheat-") as scratch:
        copy = Path(scratch, path.name)
        copy.write_bytes(data.removeprefix(codecs.BOM_UTF8) + b"\n")
        gmsh.merge(str(copy))


def _code(path: Path, seen: set[Path]) -> str:
    """The script and those that it includes, without comments."""
    if path.resolve() in seen or not path.is_file():
        return ""
    seen.add(path.resolve())
    text = path.read_bytes().decode(errors="replace")
    text = _STRING_OR_COMMENT.sub(lambda found: found[0] if found[0].startswith('"') else " ", text)
    included = re.findall(r'(?:Include|Merge)\s*"([^"]*\.geo)"', text)
    # Words in strings are no variables, but the labels of DefineNumber are needed.
    text = re.sub(r'(Name\s*"[^"]*")|"[^"]*"', lambda found: found[1] or " ", text)
    return "\n".join([text, *(_code(path.parent / name, seen) for name in included)])
