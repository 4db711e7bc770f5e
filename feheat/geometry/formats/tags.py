"""Groups from arrays of cell data, which is how VTU and XDMF files tag their cells."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from feheat.geometry.elements import element
from feheat.geometry.lagrange import Floats
from feheat.geometry.raw import Block, Listing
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
    note = f"Cell data with over {_MOST_GROUPS} different values gives no groups: {quoted(sorted(many))}."
    return Listing(points, tuple(grouped), warnings=(note,) if many else ())


def _is_tags(key: str, values: np.ndarray) -> bool:
    if key.startswith(_BOOKKEEPING) or values.size != len(values):
        return False
    if values.dtype.kind == "f":
        return key.lower() in _USUAL and bool((np.isfinite(values) & (values == values.round())).all())
    return values.dtype.kind in "iu"
