"""Build the microstructure that the [microstructure] table of a case describes."""

import difflib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vizdamage.errors import InputError
from vizdamage.microstructure import loading
from vizdamage.microstructure.packer import pack
from vizdamage.microstructure.voxels import Microstructure
from vizdamage.textfiles import find_file

_PACKING_KEYS = ("count", "fraction", "seed", "gap", "spread")
_KEYS_BY_SOURCE = {
    "spheres": ("spheres", *loading.SHAPE_OPTIONS),
    "file": ("file", *loading.OPTIONS),
    "count": (*_PACKING_KEYS, *loading.SHAPE_OPTIONS),
}
KEYS = tuple(dict.fromkeys(key for keys in _KEYS_BY_SOURCE.values() for key in keys))


def from_table(table: Mapping[str, Any], folder: Path, grid: int | None = None) -> Microstructure:
    """Paths are relative to `folder`. `grid` replaces the table's voxel counts, but not its box."""
    for key in table:
        if key not in KEYS:
            close = difflib.get_close_matches(str(key)[:100], KEYS, n=1)
            advice = f"Did you mean {close[0]!r}?" if close else f"The keys are: {', '.join(KEYS)}"
            raise InputError(f"[microstructure]: unknown key {key!r:.60}. {advice}")
    sources = [key for key in ("spheres", "file") if key in table]
    sources += ["count"] * ("count" in table or "fraction" in table)
    if len(sources) != 1:
        found = f"it has {' and '.join(sources)}" if sources else "it has none"
        raise InputError(f"[microstructure] needs one source: spheres, file, or count and fraction; {found}")
    source = sources[0]
    for key in table:
        if key not in _KEYS_BY_SOURCE[source]:
            raise InputError(
                f"[microstructure]: {key} does not go with {source}, "
                f"which takes {', '.join(_KEYS_BY_SOURCE[source][1:])}"
            )
    options = {key: value for key, value in table.items() if key in loading.OPTIONS}

    if source == "file":
        return loading.load(_path(table, source, folder), options, grid)
    if source == "spheres":
        return loading.load_spheres(_path(table, source, folder), options, grid)
    for key in "count", "fraction":
        if key not in table:
            raise InputError(f"[microstructure]: {key} is missing: a random packing needs count and fraction")
    voxels, size = loading.grid_and_size(options, grid, loading.stated_dimension(options))
    packing = pack(size=size, **{key: table[key] for key in _PACKING_KEYS if key in table})
    return loading.finish_shapes(packing.voxelize(voxels), options, grid)


def _path(table: Mapping[str, Any], key: str, folder: Path) -> Path:
    name = table[key]
    if not isinstance(name, str | os.PathLike) or not str(name).strip():
        raise InputError(f"{key} = {name!r:.60} is not allowed: it must be the name of a file, in quotes")
    return find_file(folder, str(name))
