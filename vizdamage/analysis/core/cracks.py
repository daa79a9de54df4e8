"""Separate cracks in a periodic cell, and their measures."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .connected_components import find_clusters
from .voxels import in_3d, three

# Crossing bands are compared by their Fourier modes up to this order along each axis.
_HIGHEST_MODE = 3


@dataclass(frozen=True)
class Measures:
    """Figures of the cracks in one state. The last four describe crack 1, and are None without one.

    Attributes:
        failed_volume: Voxel count times voxel volume; an area in 2D.
        failed_fraction: The same, as a share of the cell.
        crack_count: Separate cracks, counted across the periodic faces.
        spanning: Whether a crack joins its own periodic copies into an endless sheet (a line in 2D).
        normal: Unit normal of the crack's mean plane; None for a lump that has no thinnest direction.
        crack_angle: Degrees between that plane and the load: 90 across it, 45 for a shear band.
        band_width: The crack's volume over the area of its mid-surface.
        centre: A point of the mean plane, inside the cell, measured from the cell's corner.
    """

    failed_volume: float
    failed_fraction: float
    crack_count: int
    spanning: bool
    normal: tuple[float, ...] | None = None
    crack_angle: float | None = None
    band_width: float | None = None
    centre: tuple[float, ...] | None = None


class Cracks:
    """The connected sets of a mask, numbered from 1: those that span the cell first, then by size.

    Attributes:
        count: How many there are.
        sizes: Voxels in each, crack 1 first.
        spans: Whether each spans the cell.
    """

    def __init__(self, mask: np.ndarray, spacing: Iterable[float] = (1.0, 1.0, 1.0)) -> None:
        self.mask = in_3d(np.asarray(mask, dtype=bool))
        self.spacing = three(spacing, 1.0).astype(float)
        self._grid = np.array(self.mask.shape)
        self._axes = np.flatnonzero(self._grid > 1)
        self._clusters = find_clusters(self.mask)
        sizes = np.bincount(self._clusters.cluster)
        needed = max(len(self._axes) - 1, 1)
        spans = np.array([len(windings) >= needed for windings in self._clusters.windings], dtype=bool)
        self._order = np.lexsort((-sizes, ~spans))
        self.count = len(sizes)
        self.sizes = sizes[self._order]
        self.spans = spans[self._order]

    @property
    def spanning(self) -> bool:
        return bool(self.spans.any())

    @cached_property
    def labels(self) -> np.ndarray:
        """The crack's number in each voxel, 0 outside; indexed [x, y, z]."""
        numbers = np.argsort(self._order).astype(np.int32) + 1
        labels = np.zeros(self.mask.size, dtype=np.int32)
        labels[self._clusters.index] = numbers[self._clusters.cluster]
        return labels.reshape(self.mask.shape, order="F")

    def measures(self, load_direction: Iterable[float] | None = None) -> Measures:
        """All figures; the angle needs the direction of the load."""
        voxels = int(self.sizes.sum())
        totals = (voxels * self._voxel_volume, voxels / self.mask.size, self.count, self.spanning)
        if self.count == 0:
            return Measures(*totals)
        centre, normal = self._plane
        angle = None
        if normal is not None and load_direction is not None:
            load = three(load_direction, 0.0)
            radians = np.arctan2(abs(normal @ load), np.linalg.norm(np.cross(normal, load)))
            angle = round(float(np.degrees(radians)), 10)  # So that equal angles show no scatter.
        return Measures(
            *totals,
            normal=None if normal is None else tuple(normal.tolist()),
            crack_angle=angle,
            band_width=self._band_width(),
            centre=tuple(((centre + 0.5) % self._grid * self.spacing).tolist()),
        )

    def centring_shift(self) -> tuple[int, ...]:
        """Voxels to roll by, along x, y and z, to bring crack 1 to the middle of the cell."""
        if self.count == 0:
            return (0, 0, 0)
        shift = np.floor((self._grid - 1) / 2 - self._plane[0] + 0.5).astype(int)
        return tuple(((shift + self._grid // 2) % self._grid - self._grid // 2).tolist())

    def central_voxel(self) -> np.ndarray:
        """The [x, y, z] of the voxel of crack 1 that is nearest to its centre."""
        grid = self._grid[:, np.newaxis]
        apart = (self._main - self._plane[0][:, np.newaxis] + grid / 2) % grid - grid / 2
        return self._main[:, np.argmin(self.spacing**2 @ apart**2)] % self._grid

    @property
    def _voxel_volume(self) -> float:
        return float(self.spacing[self._axes].prod())

    @cached_property
    def _main(self) -> np.ndarray:
        return np.compress(self._clusters.cluster == self._order[0], self._clusters.unwrapped, axis=1)

    @cached_property
    def _main_mask(self) -> np.ndarray:
        return self.mask if self.count == 1 else self.labels == 1

    @cached_property
    def _plane(self) -> tuple[np.ndarray, np.ndarray | None]:
        """A point of crack 1's mean plane, in voxels, and its normal."""
        windings = np.array(self._clusters.windings[self._order[0]]).reshape(-1, 3)
        if len(windings) == len(self._axes):
            return self._strongest_band()
        # The plane holds every winding exactly. Of the directions left, the normal is the thinnest.
        within = np.vstack([windings * self._grid * self.spacing, np.eye(3)[self._grid == 1], np.zeros(3)])
        free = np.linalg.svd(within)[2][len(within) - 1 :]
        mean = self._main.mean(axis=1)
        offsets = self._main - mean[:, np.newaxis]
        # Not a matrix product: BLAS would leave its threads spinning, at twice the cost of a viewer's step.
        covariance = np.einsum("in,jn->ij", offsets, offsets) / self.sizes[0]
        scaled = free * self.spacing
        variances, directions = np.linalg.eigh(scaled @ covariance @ scaled.T)
        tied = len(free) > 1 and variances[1] - variances[0] <= 1e-9 * self.spacing[self._axes].min() ** 2
        midrange = (self._main.min(axis=1) + self._main.max(axis=1)) / 2
        centre = np.where(windings.any(axis=0), mean, midrange)
        # Along a winding all points are alike, so take the one nearest the middle of the cell.
        along = windings * self._grid
        if len(along):
            centre -= (centre - (self._grid - 1) / 2) @ np.linalg.pinv(along) @ along
        return centre, None if tied else _tidy(directions[:, 0] @ free)

    def _strongest_band(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Bands that cross wind in every direction; take the plane of their largest Fourier mode."""
        orders = [np.arange(-top, top + 1) for top in np.minimum(_HIGHEST_MODE, self._grid // 2)]
        modes = self._main_mask.astype(np.complex64)
        for order, n in zip(orders, self._grid.tolist()):  # noqa: B905 (ParaView may have Python 3.9)
            waves = np.exp(-2j * np.pi * np.outer(np.arange(n), order) / n).astype(np.complex64)
            modes = np.tensordot(modes, waves, axes=(0, 0))
        miller = np.stack(np.meshgrid(*orders, indexing="ij"), axis=-1).reshape(-1, 3)
        strength = np.abs(modes.ravel()) * miller.any(axis=1)
        best = np.argmax(strength)
        middle = (self._grid - 1) / 2
        if strength[best] <= 1e-4 * self.sizes[0]:
            return middle, None
        wave = miller[best] / self._grid
        turns = (-np.angle(modes.ravel()[best]) / (2 * np.pi) - wave @ middle + 0.5) % 1 - 0.5
        return middle + turns * wave / (wave @ wave), _tidy(wave / self.spacing)

    def _band_width(self) -> float | None:
        """V / |P|, where P_i is the area of the faces through which lines along axis i enter the crack.

        A band of area A and normal n has P_i = A |n_i| however it is tilted, so the staircase of voxels adds
        nothing to A. It also holds for each leg of a zigzag.
        """
        mask = self._main_mask
        entries = np.array([np.count_nonzero(mask > np.roll(mask, 1, axis)) for axis in range(3)])
        return float(self.sizes[0] / np.linalg.norm(entries / self.spacing)) if entries.any() else None


def _tidy(direction: np.ndarray) -> np.ndarray:
    """The unit vector, without round-off in its zeros, with its first non-zero entry positive."""
    unit = direction / np.linalg.norm(direction)
    unit[np.abs(unit) < 1e-12] = 0.0
    return unit * np.sign(unit[np.flatnonzero(unit)[0]]) + 0.0
