"""The mean plane of a set of voxels in a periodic cell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# Crossing bands are compared by their Fourier modes up to this order along each axis.
_HIGHEST_MODE = 3


class Plane(NamedTuple):
    """A point, in voxels, and a unit normal; None for a lump that has no thinnest direction."""

    centre: np.ndarray
    normal: np.ndarray | None


def thinnest_plane(points: np.ndarray, windings: np.ndarray, grid: np.ndarray, spacing: np.ndarray) -> Plane:
    """The plane holds every winding exactly. Of the directions left, the normal is that of least spread.

    Args:
        points: Shape (3, n), in voxels, moved by whole cells so that they lie in one piece.
        windings: Shape (m, 3), with fewer rows than the cell has dimensions.
    """
    within = np.vstack([windings * grid * spacing, np.eye(3)[grid == 1], np.zeros(3)])
    free = np.linalg.svd(within)[2][len(within) - 1 :]
    mean = points.mean(axis=1)
    offsets = points - mean[:, np.newaxis]
    # Not a matrix product: BLAS would leave its threads spinning, at twice the cost of a viewer's step.
    covariance = np.einsum("in,jn->ij", offsets, offsets) / points.shape[1]
    scaled = free * spacing
    variances, directions = np.linalg.eigh(scaled @ covariance @ scaled.T)
    tied = len(free) > 1 and variances[1] - variances[0] <= 1e-9 * spacing[grid > 1].min() ** 2
    midrange = (points.min(axis=1) + points.max(axis=1)) / 2
    centre = np.where(windings.any(axis=0), mean, midrange)
    # Along a winding all points are alike, so take the one nearest the middle of the cell.
    along = windings * grid
    if len(along):
        centre -= (centre - (grid - 1) / 2) @ np.linalg.pinv(along) @ along
    return Plane(centre, None if tied else _tidy(directions[:, 0] @ free))


def strongest_band(mask: np.ndarray, spacing: np.ndarray) -> Plane:
    """Bands that cross wind in every direction; take the plane of their largest Fourier mode."""
    grid = np.array(mask.shape)
    orders = [np.arange(-top, top + 1) for top in np.minimum(_HIGHEST_MODE, grid // 2)]
    modes = mask.astype(np.complex64)
    for order, n in zip(orders, mask.shape):  # noqa: B905 (ParaView may have Python 3.9)
        waves = np.exp(-2j * np.pi * np.outer(np.arange(n), order) / n).astype(np.complex64)
        modes = np.tensordot(modes, waves, axes=(0, 0))
    miller = np.stack(np.meshgrid(*orders, indexing="ij"), axis=-1).reshape(-1, 3)
    strength = np.abs(modes.ravel()) * miller.any(axis=1)
    best = np.argmax(strength)
    if strength[best] <= 1e-4 * np.count_nonzero(mask):
        return Plane((grid - 1) / 2, None)
    return _crest(miller[best], modes.ravel()[best], grid, spacing)


def plane_of_pieces(mask: np.ndarray, windings: np.ndarray, spacing: np.ndarray) -> Plane:
    """The plane of scattered pieces, such as the broken struts of a foam, that holds these windings."""
    grid, points = np.array(mask.shape), np.array(np.nonzero(mask))
    within = np.vstack([windings, np.eye(3, dtype=int)[grid == 1]])
    if len(within) == 2:
        miller = np.cross(*within)
        miller //= np.gcd.reduce(miller)
        return _crest(miller, np.exp(-2j * np.pi * (miller / grid) @ points).sum(), grid, spacing)
    extent = grid[:, np.newaxis]
    turns = np.angle(np.exp(2j * np.pi * points / extent).sum(axis=1, keepdims=True)) / (2 * np.pi)
    return thinnest_plane(points - np.round(points / extent - turns) * extent, windings, grid, spacing)


def angle_to_plane(normal: np.ndarray, direction: np.ndarray) -> float:
    """In degrees, rounded so that equal angles show no scatter."""
    radians = np.arctan2(abs(normal @ direction), np.linalg.norm(np.cross(normal, direction)))
    return round(float(np.degrees(radians)), 10)


def _crest(miller: np.ndarray, mode: complex, grid: np.ndarray, spacing: np.ndarray) -> Plane:
    """Of the crests of a Fourier mode, the one nearest to the middle of the cell."""
    wave, middle = miller / grid, (grid - 1) / 2
    turns = (-np.angle(mode) / (2 * np.pi) - wave @ middle + 0.5) % 1 - 0.5
    return Plane(middle + turns * wave / (wave @ wave), _tidy(wave / spacing))


def _tidy(direction: np.ndarray) -> np.ndarray:
    """The unit vector, without round-off in its zeros, with its first non-zero entry positive."""
    unit = direction / np.linalg.norm(direction)
    unit[np.abs(unit) < 1e-12] = 0.0
    return unit * np.sign(unit[np.flatnonzero(unit)[0]]) + 0.0
