"""TIFF pictures and stacks, with the voxel size that ImageJ or OME states."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import PIL.Image
import tifffile

from vizdamage.errors import InputError
from vizdamage.microstructure.readers.colours import one_channel
from vizdamage.microstructure.readers.image import Image, check_declared, check_numeric, choose_array, upright


def read(path: Path, array: str | None = None) -> Image:
    with _damage_as_error(), tifffile.TiffFile(path) as file:
        stack, array = _stack(path, file, array)
        spacing = _spacing(file)
    values = one_channel(stack, path, array)
    return Image.with_spacing(upright(values[0]) if len(values) == 1 else values.T, spacing, is_scan=True)


def pixels(path: Path) -> np.ndarray:
    """A single page, indexed [row, column, channel]."""
    with _damage_as_error(), tifffile.TiffFile(path, is_ome=False) as file:
        stack, _ = _stack(path, file, None)
    if len(stack) > 1:
        raise InputError(f"{path} is a stack, not a slice: give this file instead of its folder")
    return stack[0]


@contextmanager
def _damage_as_error() -> Iterator[None]:
    """tifffile only logs a broken chain of pages, and returns the pages before the break."""
    complaints: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR or "invalid offset" in record.getMessage():
            complaints.append(record.getMessage().rpartition("> ")[2])
        return False

    tifffile.logger().addFilter(note)
    try:
        yield
    finally:
        tifffile.logger().removeFilter(note)
    if complaints:
        raise ValueError(complaints[0])


def _stack(path: Path, file: tifffile.TiffFile, array: str | None) -> tuple[np.ndarray, str | None]:
    """The values indexed [page, row, column, channel], and `array` unless it was used up to choose here."""
    len(file.pages)  # Walks the chain of pages, which shows a cut.
    series = [each for each in file.series if not each.keyframe.is_reduced]
    # A writer that appends page by page makes a series of each.
    slices = all(each.shape == series[0].shape == each.keyframe.shape for each in series)
    if len(series) > 1 and not slices:
        names = [f"series {number}" for number in range(len(series))]
        series, array = [series[names.index(choose_array(path, names, array))]], None
    first = series[0]
    check_numeric(path, first.dtype)
    check_declared(path, [len(series), *first.shape][len(series) == 1 :], first.dtype.itemsize)
    values = np.stack([_decode(path, file, each) for each in series])

    axes = "I" + first.axes
    if "S" not in axes:
        values, axes = values[..., None], axes + "S"
    values = np.moveaxis(values, [axes.index(axis) for axis in "YXS"], [-3, -2, -1])
    outer = [
        (axis, n) for axis, n in zip([a for a in axes if a not in "YXS"], values.shape, strict=False) if n > 1
    ]
    values = values.reshape(*[count for _, count in outer], *values.shape[-3:])
    letters = "".join(axis for axis, _ in outer)
    if len(outer) == 2 and "C" in letters:
        names = [f"channel {number}" for number in range(dict(outer)["C"])]
        values, array = values.take(names.index(choose_array(path, names, array)), letters.index("C")), None
    elif len(outer) > 1:
        raise InputError(
            f"{path} has the axes {first.axes} of shape {first.shape}: save one volume by itself"
        )
    return values.reshape(-1, *values.shape[-3:]), array


def _decode(path: Path, file: tifffile.TiffFile, series: Any) -> np.ndarray:
    pages = list(series)
    for page in pages:
        if page is None or not page.dataoffsets:
            raise ValueError("a page has no data")
        ends = [start + count for start, count in zip(page.dataoffsets, page.databytecounts, strict=True)]
        if max(ends) > page.parent.filehandle.size:
            raise InputError(
                f"{path} is cut off: a page ends at byte {max(ends):,} of {file.filehandle.size:,}"
            )
        if len(ends) != math.prod(series.keyframe.chunked):
            raise ValueError("a page lacks some of its strips")
    key = series.keyframe
    if (
        key.compression in tifffile.TIFF.DECOMPRESSORS
        and key.predictor != 3
        and key.bitspersample not in (2, 4)
    ):
        return series.asarray(maxworkers=1)
    # tifffile needs another package for LZW, JPEG and fax compression, which Pillow has built in.
    with PIL.Image.open(path, formats=["TIFF"]) as picture:
        frames = []
        for page in pages:
            picture.seek(page.index)
            frame = np.asarray(picture)
            if key.photometric == tifffile.PHOTOMETRIC.MINISWHITE and picture.mode in ("1", "L"):
                frame = ~frame  # Pillow gives the shade, and tifffile the stored number.
            if picture.mode == "L" and key.bitspersample < 8:
                frame = frame >> (8 - key.bitspersample)
            frames.append(np.moveaxis(frame, -1, 0) if key.axes[0] == "S" else frame)
    return np.stack(frames).reshape(series.shape).astype(series.dtype)


def _spacing(file: tifffile.TiffFile) -> list[float] | None:
    """In the file's own unit. A resolution without ImageJ's unit is that of a printer, such as 72 dpi."""
    if file.is_ome:
        stated = ElementTree.fromstring(file.ome_metadata or "").find(".//{*}Pixels")
        if stated is not None and (edge := stated.get("PhysicalSizeX")):
            units = {
                stated.get(f"PhysicalSize{axis}Unit", "µm")
                for axis in "XYZ"
                if stated.get(f"PhysicalSize{axis}")
            }
            if len(units) == 1:
                return [float(stated.get(f"PhysicalSize{axis}", edge)) for axis in "XYZ"]
            # No spacing that can be: the user is asked for one.
            return [math.nan] * 3
    imagej = file.imagej_metadata or {}
    if "spacing" in imagej or imagej.get("unit", "pixel") not in ("pixel", "pixels"):
        per_unit = file.pages.first.resolution
        return [1 / per_unit[0], 1 / per_unit[1], abs(float(imagej.get("spacing", 1)))]
    return None
