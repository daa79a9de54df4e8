"""The count, sizes and gaps of a microstructure's particles."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from vizdamage.microstructure.box import VoxelBox
from vizdamage.microstructure.editing.islands import number_islands
from vizdamage.microstructure.spheres.neighbours import wrapped
from vizdamage.microstructure.spheres.sphere_set import Spheres
from vizdamage.microstructure.spheres.voxelizing import ball_volume

# Larger images are measured in their middle, so that this takes seconds.
_MOST_COUNTED, _MOST_FOR_GAPS = 1 << 24, 1 << 22
_MOST_PAIRS = 1 << 22


def describe_particles(box: VoxelBox) -> dict[str, Any] | None:
    """Particles are the islands of every label but the matrix, which fills half the image or more.

    A diameter is that of a sphere (a disc in 2D) of equal volume. A gap runs from a particle's surface to
    that of the nearest other one. Padding and mirror images are left out. None if there is no matrix.
    """
    if box._packing is not None:
        spheres = box._packing
        return {"diameter": _spread(2 * spheres.radii), "gap": _spread(sphere_gaps(spheres))}
    part = box.borders.original(box.grid)
    planes = {plane.axis for plane in box.borders.planes(box.grid)}
    wraps = [axis not in planes for axis in range(box.dimension)]
    labels, wraps = _middle(box.labels[part], wraps, _MOST_COUNTED)
    names, counts = np.unique(labels, return_counts=True)
    if 2 * counts.max() < labels.size or len(names) == 1:
        return None
    matrix = int(names[counts.argmax()])
    islands = number_islands(labels, wraps) + 1
    islands[labels == matrix] = 0
    voxels = np.bincount(islands.ravel())[1:]
    volumes = voxels[voxels > 0] * math.prod(box.spacing)
    return {
        "count": len(volumes),
        "matrix_label": matrix,
        "counted_in": list(labels.shape) if labels.shape != box.labels[part].shape else None,
        "diameter": _spread(2 * (volumes / ball_volume(1.0, box.dimension)) ** (1 / box.dimension)),
        "gap": _spread(island_gaps(*_middle(islands, wraps, _MOST_FOR_GAPS), box.spacing)),
    }


def sphere_gaps(spheres: Spheres) -> np.ndarray:
    """For each sphere, the gap to the nearest other one: negative if they overlap."""
    radii, box = spheres.radii, np.array(spheres.size)
    if len(radii) < 2:
        return np.empty(0)
    tree = cKDTree(wrapped(spheres.centres, box), boxsize=box)
    gaps, left, count = np.empty(len(radii)), np.arange(len(radii)), 2
    while len(left):
        count = min(2 * count, len(radii))
        unsure = []
        for batch in np.array_split(left, math.ceil(len(left) * count / _MOST_PAIRS)):
            distance, other = tree.query(tree.data[batch], count)
            clear = np.where(other == batch[:, None], np.inf, distance - radii[other]).min(axis=1)
            gaps[batch] = clear - radii[batch]
            # A larger sphere with a centre further off could still be nearer.
            unsure.append(batch[(distance[:, -1] - radii.max() < clear) & (count < len(radii))])
        left = np.concatenate(unsure)
    return gaps


def island_gaps(islands: np.ndarray, wraps: Sequence[bool], spacing: Sequence[float]) -> np.ndarray:
    """For each island numbered above 0, the gap to the nearest other one, to within a voxel.

    Each voxel belongs to the zone of its nearest island. Where two zones meet, their islands face each other.
    """
    if not islands.any():
        return np.empty(0)
    islands = np.pad(
        islands, [(0, n // 2 * wrap) for n, wrap in zip(islands.shape, wraps, strict=True)], "wrap"
    )
    nearest = ndimage.distance_transform_edt(
        islands == 0, spacing, return_distances=False, return_indices=True
    )
    zones = islands[tuple(nearest)]
    gaps = np.full(islands.max() + 1, np.inf)
    for axis in range(islands.ndim):
        along, places = np.moveaxis(zones, axis, 0), np.moveaxis(nearest, axis + 1, 1)
        meet = along[1:] != along[:-1]
        steps = (places[:, 1:][:, meet] - places[:, :-1][:, meet]).T
        # Half a voxel at each end lies between a centre and the surface.
        lengths = np.linalg.norm(steps * spacing, axis=1) * (1 - 1 / np.linalg.norm(steps, axis=1))
        for side in along[1:], along[:-1]:
            np.minimum.at(gaps, side[meet], lengths)
    return gaps[np.isfinite(gaps)]


def _middle(array: np.ndarray, wraps: Sequence[bool], most: int) -> tuple[np.ndarray, list[bool]]:
    """At most so many voxels from the middle. An axis that is cut no longer wraps."""
    edge = max(array.shape)
    while math.prod(min(edge, count) for count in array.shape) > most:
        edge -= 1
    part = tuple(slice(max(0, (count - edge) // 2), (count + edge) // 2) for count in array.shape)
    return array[part], [wrap and count <= edge for wrap, count in zip(wraps, array.shape, strict=True)]


def _spread(values: np.ndarray) -> dict[str, float] | None:
    if not len(values):
        return None
    return {"least": float(values.min()), "median": float(np.median(values)), "greatest": float(values.max())}
