"""What a reader returns, and the checks that all readers share."""

import math
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vizdamage.errors import InputError, InputWarning
from vizdamage.microstructure.checks import by
from vizdamage.parallel import resources

# A scan may be larger than any grid that can be solved, since it can be cropped and coarsened.
MAX_FILE_VOXELS = 4096**3
_NAMES_SHOWN = 12


@dataclass(frozen=True)
class Image:
    """Values indexed [x, y, z] or [x, y], and the edges of the box if the file states them.

    `is_scan` marks formats that often hold grey levels. `dimension` is set if the file states it, and
    `array` if the file names its arrays.
    """

    values: np.ndarray
    size: Sequence[float] | None = None
    is_scan: bool = False
    dimension: int | None = None
    array: str | None = None

    @classmethod
    def with_spacing(cls, values: np.ndarray, spacing: Sequence[float] | None, **others: Any) -> "Image":
        size = None if spacing is None else [spacing[axis] * count for axis, count in enumerate(values.shape)]
        return cls(values, size, **others)


def upright(rows: np.ndarray) -> np.ndarray:
    """A picture indexed [x, y] with y upwards, so that results look like it. Its first row is the top."""
    return rows[::-1].T


def warn_if_turned(path: Path | str, direction: Sequence[float]) -> None:
    if len(direction) and not np.allclose(direction, np.eye(math.isqrt(len(direction))).ravel(), atol=1e-4):
        warnings.warn(
            f"{path} is turned or mirrored in space; x, y and z here follow its rows of voxels",
            InputWarning,
            stacklevel=2,
        )


def check_declared(path: Path | str, shape: Sequence[int], voxel_bytes: int, mapped: bool = False) -> None:
    """Refuse what a header declares before anything is allocated. A `mapped` file is not read whole."""
    shape = [int(count) for count in shape]
    if min(shape, default=0) < 1:
        raise InputError(f"{path} declares no voxels: its grid is {by(shape) or 'empty'}")
    if math.prod(shape) > MAX_FILE_VOXELS:
        raise InputError(
            f"{path} declares {by(shape):.80} voxels; the limit for a file is {MAX_FILE_VOXELS:,}"
        )
    if not mapped:
        resources.require_memory(
            math.prod(shape) * (2 * voxel_bytes + 2), f"the {by(shape)} voxels of {path}"
        )


def check_numeric(path: Path | str, dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        raise InputError(f"{path} holds values of the type {dtype!s:.60}, not plain numbers")


def choose_array(path: Path | str, names: Collection[str], wanted: str | None) -> str:
    """The array asked for, by its name or the end of its path in any letter case; else the only one."""
    if not names:
        raise InputError(f"{path} holds no array with one number for each voxel")
    matches = list(names)
    if wanted is not None and wanted in names:
        return wanted
    if wanted is not None:
        ending = "/" + wanted.strip("/").casefold()
        matches = [name for name in names if f"/{name}".casefold().endswith(ending)]
    if len(matches) == 1:
        return matches[0]
    shown = matches or list(names)
    listing = ", ".join(f"{name!r:.120}" for name in shown[:_NAMES_SHOWN]) + ", ..." * (
        len(shown) > _NAMES_SHOWN
    )
    if not matches:
        raise InputError(
            f"{path} has no array {wanted!r:.120} with one number for each voxel; it has {listing}"
        )
    raise InputError(
        f"{path} holds {len(matches)} arrays that could be the labels: {listing}. "
        "Choose one with array (--array)"
    )
