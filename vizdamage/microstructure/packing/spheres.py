"""Find the voxels whose centres lie in spheres, in a periodic box."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

_BATCH_VOXELS = 1 << 20
# A centre on the surface is inside. The margin keeps round-off, and so the units, from deciding that.
_ON_SURFACE = 1 + 1e-12


def covered_voxels(
    centres: np.ndarray, radii: np.ndarray, size: Sequence[float], grid: Sequence[int]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield batches of (sphere index, flat voxel index), one pair for each voxel centre in a sphere.

    Spheres whose bounding boxes have one shape are handled together, so the cost follows the voxels covered.
    """
    box, counts = np.array(size), np.array(grid)
    spacing = box / counts
    centres = centres % box
    reach = radii * _ON_SURFACE
    first = np.floor((centres - reach[:, None]) / spacing - 0.5).astype(np.int64)
    widths = np.minimum(np.floor(2 * reach[:, None] / spacing) + 2, counts).astype(np.int64)
    shapes, shape_index = np.unique(np.ravel_multi_index(tuple(widths.T), counts + 1), return_inverse=True)
    for index in range(len(shapes)):
        group = np.flatnonzero(shape_index == index)
        width = widths[group[0]].tolist()
        batch = max(1, _BATCH_VOXELS // math.prod(width))
        planes = max(1, _BATCH_VOXELS // math.prod(width[1:]))
        for start in range(0, len(group), batch):
            spheres = group[start : start + batch]
            for plane in range(0, width[0], planes):
                steps = [np.arange(plane, min(plane + planes, width[0])), *map(np.arange, width[1:])]
                square, flat = np.zeros(len(spheres)), np.zeros(len(spheres), np.int64)
                for axis, step in enumerate(steps):
                    voxel = (first[spheres, axis, None] + step) % counts[axis]
                    offset = (voxel + 0.5) * spacing[axis] - centres[spheres, axis, None]
                    offset -= box[axis] * np.rint(offset / box[axis])
                    along = (len(spheres), *[1] * axis, len(step))
                    square = square[..., None] + (offset**2).reshape(along)
                    flat = flat[..., None] * counts[axis] + voxel.reshape(along)
                inside = square.reshape(len(spheres), -1) <= reach[spheres, None] ** 2
                yield spheres.repeat(inside.sum(axis=1)), flat.ravel()[inside.ravel()]


def ball_volume(radii: np.ndarray | float, dimension: int) -> np.ndarray:
    """The volume of spheres, or the area of discs."""
    return (math.pi if dimension == 2 else 4 / 3 * math.pi) * np.asarray(radii) ** dimension
