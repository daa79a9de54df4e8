"""PNG, BMP and JPEG pictures."""

from pathlib import Path

import numpy as np
import PIL.Image

from vizdamage.errors import InputError
from vizdamage.microstructure.readers.colours import one_channel
from vizdamage.microstructure.readers.image import Image, check_declared, upright

_FORMATS = ("PNG", "BMP", "JPEG")
_FEW_SHADES = 16


def read(path: Path, array: str | None = None) -> Image:
    return Image(upright(one_channel(pixels(path, keep_indices=array is None), path, array)), is_scan=True)


def pixels(path: Path, keep_indices: bool = False) -> np.ndarray:
    """Indexed [row, column, channel]. A palette's indices are labels, unless it is a grey ramp."""
    with PIL.Image.open(path, formats=_FORMATS) as picture:
        check_declared(path, picture.size, 8)
        picture.verify()
    with PIL.Image.open(path, formats=_FORMATS) as picture:
        if getattr(picture, "n_frames", 1) > 1:
            raise InputError(f"{path} is an animation: save its frames as a TIFF stack or a folder of slices")
        if len(picture.getbands()) > 1 and ";16B" in str(picture.tile):
            raise InputError(f"{path} has several channels of 16 bits: save it in grey, or as a TIFF")
        if picture.mode == "P":
            colours = np.asarray(picture.convert("RGBA"))
            indices = np.asarray(picture)
            is_ramp = len(np.unique(indices)) > _FEW_SHADES and (colours[..., :3] == colours[..., :1]).all()
            return indices[..., None] if keep_indices and not is_ramp else colours
        return np.atleast_3d(np.asarray(picture.convert("RGB") if picture.mode == "CMYK" else picture))
