"""Values along a straight line through the periodic cell."""

from dataclasses import dataclass

import numpy as np

from vizdamage.analysis.core.cracks import find_cracks
from vizdamage.analysis.core.derived_fields import DISPLACEMENT
from vizdamage.analysis.core.voxels import Voxels
from vizdamage.errors import InputError

MAX_SAMPLES = 1_000_000
_SAMPLES_PER_VOXEL = 4


@dataclass(frozen=True, eq=False)
class Profile:
    """A field along a line.

    Attributes:
        distance: Shape (n,), from the start.
        values: Shape (n,) or (n, components): those of the voxels, not interpolated.
        start, end: The line's ends, which may lie outside the cell.
    """

    field: str
    distance: np.ndarray
    values: np.ndarray
    start: np.ndarray
    end: np.ndarray


def sample_line(voxels: Voxels, field: str, start: np.ndarray, end: np.ndarray) -> Profile:
    """Sample at the middles of equal steps, so that no sample of a line along an axis sits on a face."""
    crossed = np.abs((end - start) / voxels.spacing).max()
    if not 0 < crossed * _SAMPLES_PER_VOXEL <= MAX_SAMPLES:
        raise InputError(
            f"a profile needs two different, finite ends at most {MAX_SAMPLES // _SAMPLES_PER_VOXEL:,} "
            f"voxels apart, not {start.tolist()} and {end.tolist()}"
        )
    count = max(round(crossed * _SAMPLES_PER_VOXEL), 2)
    shares = (np.arange(count) + 0.5) / count
    points = start + np.outer(shares, end - start)
    cell, index = np.divmod(np.floor((points - voxels.origin) / voxels.spacing).astype(int), voxels.grid)
    values = voxels[field][tuple(index.T)]
    if field == DISPLACEMENT and voxels.has_gradient:
        # Each periodic copy has moved on by the mean gradient.
        values = values + (cell * voxels.size * (np.array(voxels.grid) > 1)) @ voxels.gradient.T
    return Profile(field, shares * np.linalg.norm(end - start), values, start, end)


def line_across_crack(voxels: Voxels) -> tuple[np.ndarray, np.ndarray]:
    """Ends of a line along the normal of crack 1; without a crack, along the load through the worst voxel."""
    cracks = find_cracks(voxels)
    if cracks.count:
        voxel = cracks.central_voxel()
    else:
        damage = voxels.relative_damage()
        voxel = np.array(np.unravel_index(damage.argmax(), damage.shape))
        if not damage.any():
            voxel = np.array(voxels.grid) // 2
    in_plane = np.array(voxels.grid) > 1
    choices = (cracks.measures().normal, voxels.load_direction, (1.0, 0.0, 0.0))
    direction = next(in_plane * d for d in choices if d is not None and np.any(in_plane * d))
    # One period long, so that the line does not run into the next copy of a tilted band.
    periods = np.abs(direction * voxels.size)
    half = direction * (periods[periods > 0].min() if cracks.spanning else periods.max()) / 2
    middle = np.array(voxels.centre_of(voxel))
    return middle - half, middle + half
