"""What is sent to the browser: descriptions as plain data, with arrays as bytes."""

import dataclasses
import hashlib
from collections.abc import Collection
from typing import Any

import numpy as np

from vizdamage.analysis.core.cracks import Measures
from vizdamage.plotting import style
from vizdamage.plotting.scene import ColourBar

_WIRE_TYPES = {"f": "float32", "i": "uint32", "u": "uint32"}


def encode(value: Any, held: Collection[str] = ()) -> Any:
    """Arrays are named by their contents, and those that the browser already holds are sent by name alone."""
    if isinstance(value, np.ndarray):
        array = np.ascontiguousarray(
            value, "uint8" if value.dtype == np.uint8 else _WIRE_TYPES[value.dtype.kind]
        )
        key = f"{array.dtype}{array.shape}{hashlib.sha1(array.data, usedforsecurity=False).hexdigest()}"
        return {
            "array": key,
            "type": str(array.dtype),
            "shape": array.shape,
            "bytes": None if key in held else array.tobytes(),
        }
    if isinstance(value, ColourBar):
        colours = [style.map_colour(value.colour_map, share) for share in np.linspace(0, 1, 32)]
        return {
            "label": value.label,
            "low": value.low,
            "high": value.high,
            "ticks": value.ticks(),
            "colours": colours,
        }
    if isinstance(value, Measures):
        return _in_words(value)
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {name: encode(entry, held) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [encode(entry, held) for entry in value]
    if isinstance(value, str):
        return value.encode(errors="replace").decode()  # A path may hold bytes that are not text.
    return value.item() if isinstance(value, np.generic) else value


def _in_words(measures: Measures) -> dict[str, str]:
    angle, width, normal = measures.crack_angle, measures.band_width, measures.normal
    return {
        "Failed voxels": f"{style.number(100 * measures.failed_fraction, 3)}%",
        "Separate cracks": str(measures.crack_count),
        "Spans the cell": "yes" if measures.spanning else "no",
        "Angle to the load": "–" if angle is None else f"{angle:.0f}°",
        "Band width": "–" if width is None else style.number(width, 3),
        "Normal": "–" if normal is None else ", ".join(style.number(round(part, 2)) for part in normal),
    }
