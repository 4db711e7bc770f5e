"""How messages about a mesh give places, names and counts."""

from collections.abc import Iterable, Sequence


def near(point: Iterable[float], axes: Sequence[str]) -> str:
    return "near " + ", ".join(f"{axis} = {x + 0:.6g}" for axis, x in zip(axes, point, strict=True)) + " m"


def quoted(names: Iterable[str]) -> str:
    """The first few names, and how many more there are."""
    listed = [repr(name) for name in dict.fromkeys(names)]
    return ", ".join(listed[:6]) + (f" and {len(listed) - 6} more" if len(listed) > 6 else "")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
