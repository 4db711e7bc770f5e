"""Groups from arrays of cell data, which is how VTU and XDMF files tag their cells."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from feheat.geometry.lagrange import Floats
from feheat.geometry.raw import Block, Listing
from feheat.geometry.reading.elements import element
from feheat.geometry.wording import quoted

type Tagged = tuple[Block, Mapping[str, np.ndarray]]

_USUAL = ("gmsh:physical", "region", "material", "materialid", "materialids", "cell_tags", "facet_tags")
_BOOKKEEPING = ("vtk", "gmsh:geometrical", "gmsh:bounding_entities")
_MOST_GROUPS = 1000


def tagged(points: Floats, blocks: Sequence[Tagged], names: Mapping[tuple[int, int], str]) -> Listing:
    """`names` gives a name for some pairs of a tag and a dimension.

    In each dimension the only array, or else the one with a usual name, gives groups such as "3". Any other
    array gives groups such as "layer_3".
    """
    arrays = [{key: tags.ravel() for key, tags in data.items() if _is_tags(key, tags)} for _, data in blocks]
    many = {key for data in arrays for key, tags in data.items() if len(np.unique(tags)) > _MOST_GROUPS}
    dims = [element(block.gmsh_type)[0].dim for block, _ in blocks]
    grouped = []
    for (block, _), data, dim in zip(blocks, arrays, dims, strict=True):
        rivals = {key for other, own in zip(arrays, dims, strict=True) if own == dim for key in other} - many
        usual = (key for name in _USUAL for key in sorted(rivals) if key.lower() == name)
        main = next(iter(rivals) if len(rivals) == 1 else usual, None)
        groups = {}
        for key in [key for key in data if key in rivals]:
            for tag in np.unique(data[key]).astype(np.int64).tolist():
                if tag or key != "gmsh:physical":
                    name = names.get((tag, dim), str(tag)) if key == main else f"{key}_{tag}"
                    groups[name] = np.flatnonzero(data[key] == tag)
        grouped.append(replace(block, groups=groups))
    real = {key for _, data in blocks for key, values in data.items() if _is_column(key, values)}
    real -= {key for _, data in blocks for key, values in data.items() if not is_whole(values)}
    unused = sorted(many | (real - {key for data in arrays for key in data}))
    note = (
        f"This cell data gives no groups: {quoted(unused)}. Groups come from arrays of an integer type "
        f"with at most {_MOST_GROUPS} different values."
    )
    return Listing(points, tuple(grouped), warnings=(note,) if unused else ())


def is_whole(values: np.ndarray) -> bool:
    return values.dtype.kind in "iuf" and bool(
        ((np.abs(values) < 2.0**53) & (values == values.round())).all()
    )


def _is_column(key: str, values: np.ndarray) -> bool:
    return values.size == len(values) and not key.startswith(_BOOKKEEPING)


def _is_tags(key: str, values: np.ndarray) -> bool:
    meant = values.dtype.kind in "iu" or (key.lower() in _USUAL and is_whole(values))
    return meant and _is_column(key, values)
