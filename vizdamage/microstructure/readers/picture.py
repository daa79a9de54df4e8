"""PNG, BMP and JPEG pictures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import PIL.Image

from vizdamage.errors import InputError
from vizdamage.microstructure.readers.colours import one_channel, wants_grey
from vizdamage.microstructure.readers.image import Image, check_declared, upright

_FORMATS = ("PNG", "BMP", "JPEG")
_FEW_SHADES = 16
_GREYS = np.column_stack([*[np.arange(256)] * 3, np.full(256, 255)]).astype(np.uint8)


def read(path: Path, array: str | None = None, threshold: Any = None) -> Image:
    values, palette = pixels(path)
    values = with_palettes(values[None], [palette], array, threshold)[0]
    return Image(upright(one_channel(values, path, array, threshold)), is_scan=True, is_upright=True)


def pixels(path: Path) -> tuple[np.ndarray, np.ndarray | None]:
    """The values indexed [row, column, channel], and the RGBA palette if they are its indices."""
    with PIL.Image.open(path, formats=_FORMATS) as picture:
        check_declared(path, picture.size, 8)
        picture.verify()
    with PIL.Image.open(path, formats=_FORMATS) as picture:
        if getattr(picture, "n_frames", 1) > 1:
            raise InputError(f"{path} is an animation: save its frames as a TIFF stack or a folder of slices")
        if len(picture.getbands()) > 1 and ";16B" in str(picture.tile):  # Pillow would keep only 8 bits.
            return imagecodecs.png_decode(path.read_bytes()), None
        values = np.atleast_3d(np.asarray(picture.convert("RGB") if picture.mode == "CMYK" else picture))
        if picture.mode != "P":
            return values, None
        palette = np.zeros((256, 4), np.uint8)
        palette[values[..., 0]] = np.asarray(picture.convert("RGBA"))
        return values, palette


def with_palettes(
    stack: np.ndarray, palettes: Sequence[np.ndarray | None], array: str | None, threshold: Any
) -> np.ndarray:
    """A palette's indices are labels, unless it is a grey ramp or differs between slices."""
    if all(palette is None for palette in palettes):
        return stack
    tables = [_GREYS if palette is None else palette for palette in palettes]
    colours = {
        (index, *table[index].tolist())
        for plane, table in zip(stack, tables, strict=True)
        for index in np.unique(plane).tolist()
    }
    agree = len({index for index, *_ in colours}) == len(colours)
    is_ramp = len(colours) > _FEW_SHADES and all(red == green == blue for _, red, green, blue, _ in colours)
    if agree and not is_ramp and array is None and not wants_grey(threshold):
        return stack
    return np.stack([table[plane[..., 0]] for plane, table in zip(stack, tables, strict=True)])
