"""A folder of pictures, one for each z, in the order of the numbers in their names."""

import re
from pathlib import Path

import numpy as np

from vizdamage.errors import InputError
from vizdamage.microstructure.readers import picture, reading, tiff
from vizdamage.microstructure.readers.colours import one_channel
from vizdamage.microstructure.readers.image import Image, check_declared

_TIFFS = (".tif", ".tiff")
_SUFFIXES = (*_TIFFS, ".png", ".bmp", ".jpg", ".jpeg")


def read(path: Path, array: str | None = None) -> Image:
    files = _in_order(path)
    first = _pixels(files[0])
    check_declared(path, [*first.shape[1::-1], len(files)], first.itemsize * first.shape[2])
    stack = np.empty((len(files), *first.shape), first.dtype)
    for plane, file in zip(stack, files, strict=True):
        pixels = _pixels(file)
        if (pixels.shape, pixels.dtype) != (first.shape, first.dtype):
            raise InputError(f"{file} differs from {files[0].name} in its size, channels or bit depth")
        plane[...] = pixels
    return Image(one_channel(stack, path, array).T, is_scan=True)


def _pixels(file: Path) -> np.ndarray:
    with reading(file, "picture"):
        return tiff.pixels(file) if file.suffix.lower() in _TIFFS else picture.pixels(file)


def _in_order(folder: Path) -> list[Path]:
    numbered: dict[int, Path] = {}
    patterns: dict[tuple[str, ...], str] = {}
    for file in sorted(folder.iterdir()):
        if file.suffix.lower() in _SUFFIXES and not file.name.startswith(".") and file.is_file():
            parts = re.fullmatch(r"(.*?)(\d+)(\D*)", file.name.lower())
            if not parts:
                raise InputError(f"{file} has no slice number in its name: move it out of the folder")
            patterns.setdefault((parts[1], parts[3]), file.name)
            if len(patterns) > 1:
                raise InputError(
                    f"{folder} holds more than one series of slices: {' and '.join(patterns.values())}"
                )
            if numbered.setdefault(int(parts[2]), file) != file:
                raise InputError(f"{folder} holds slice {int(parts[2])} twice")
    if not numbered:
        raise InputError(f"{folder} is a folder with no slices in it ({', '.join(_SUFFIXES)})")
    numbers = sorted(numbered)
    steps = np.diff(numbers)
    if len(steps) and steps.max() > steps.min():
        raise InputError(f"{folder} lacks the slice after {numbered[numbers[steps.argmax()]].name}")
    return [numbered[number] for number in numbers]
