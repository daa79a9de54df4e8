"""NRRD, as 3D Slicer, ITK and Fiji write it: .nrrd, or a header .nhdr with its data in another file."""

import re
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from vizdamage.errors import InputError
from vizdamage.microstructure.readers.colours import one_channel
from vizdamage.microstructure.readers.image import Image, check_declared, check_numeric, warn_if_turned
from vizdamage.text.decoding import decode, file_size, find_file

_HEADER_BYTES = 1 << 20
_SPATIAL_KINDS = ("domain", "space", "???", "none")


def read(path: Path, array: str | None = None, threshold: Any = None) -> Image:
    with path.open("rb") as file:
        head, *end = re.split(rb"(\r?\n\r?\n)", file.read(_HEADER_BYTES), maxsplit=1)
        # Given bytes, pynrrd drops what is not ASCII, and so reads µm as m.
        header = nrrd.read_header(decode(head, path, warn=False).split("\n"))
        check_declared(path, header["sizes"], 4)
        for key in filter(header.__contains__, ("data file", "datafile")):
            if "%" in header[key] or header[key].startswith("LIST"):
                raise InputError(f"{path} has a file for each slice: save it as one .nrrd")
            file_size(data := find_file(path.parent, header[key]))
            header[key] = str(data.absolute())
        file.seek(len(head) + len(end[0] if end else b""))
        values = nrrd.read_data(header, file, str(path))
    check_numeric(path, values.dtype)

    directions = header.get("space directions", [None] * values.ndim)
    steps = [np.nan_to_num(np.array([0] if step is None else step, float)) for step in directions]
    is_placed = any(step.any() for step in steps)
    kinds = [kind.lower() for kind in header.get("kinds", ["domain"] * values.ndim)]
    axes = [a for a in range(values.ndim) if (steps[a].any() if is_placed else kinds[a] in _SPATIAL_KINDS)]
    if len(axes) not in (2, 3) or values.ndim > len(axes) + 1:
        raise InputError(f"{path} has {len(axes)} axes in space, of {values.ndim}: save one volume by itself")
    pixels = np.moveaxis(values, axes, range(len(axes)))
    values = one_channel(pixels if values.ndim > len(axes) else pixels[..., None], path, array, threshold)

    if is_placed:
        edges = [float(np.linalg.norm(steps[axis])) for axis in axes]
        units = header.get("space units", [""] * 3)
        turn = np.abs([steps[axis][: len(axes)] / edge for axis, edge in zip(axes, edges, strict=True)])
        warn_if_turned(path, turn.ravel().tolist())
    else:
        edges = [header["spacings"][axis] for axis in axes if "spacings" in header]
        units = [header["units"][axis] if "units" in header else "" for axis in axes]
    return Image.with_spacing(values, list(zip(edges, units, strict=False)), is_scan=True)
