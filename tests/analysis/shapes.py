"""Masks and images whose cracks are known."""

import numpy as np
import pyvista as pv


def band(grid, miller, thickness, offset=0.013):
    """The voxels whose centres lie in the periodic band with these Miller indices.

    `thickness` is a share of the distance between its copies, and so also its share of the volume.
    """
    positions = np.meshgrid(*[(np.arange(n) + 0.5) / n for n in grid], indexing="ij")
    return (sum(h * x for h, x in zip(miller, positions, strict=True)) - offset) % 1 < thickness


def image_of(arrays, spacing=(1.0, 1.0, 1.0), **field_data):
    grid = next(iter(arrays.values())).shape[:3]
    image = pv.ImageData(dimensions=np.add(grid, 1), spacing=spacing)
    for name, values in arrays.items():
        image.cell_data[name] = values.swapaxes(0, 2).reshape(-1, *values.shape[3:])
    for name, values in field_data.items():
        image.field_data[name] = np.array(values)
    return image


def ball_shares(grid, centre, radius, samples=6):
    """The share of each voxel inside a periodic ball (a disc if z has one voxel); lengths in voxels."""
    squares = 0
    for axis, count in enumerate(grid):
        if count > 1:
            offsets = (
                (np.arange(count * samples) + 0.5) / samples - centre[axis] + count / 2
            ) % count - count / 2
            squares = squares + np.expand_dims(offsets**2, [other for other in range(3) if other != axis])
    inside = squares < radius**2
    return inside.reshape([n for count in grid for n in (count, samples if count > 1 else 1)]).mean(
        (1, 3, 5), dtype=np.float32
    )


def two_phases(share):
    """The arrays of a cell of composite voxels in which phase 1 has this share, and phase 0 the rest."""
    phase = (share > 0.5).astype(np.uint8)
    first_share = np.maximum(share, 1 - share).astype(np.float32)
    return {
        "phase": phase,
        "second_phase": np.where(first_share < 1, 1 - phase, phase),
        "phase_share": first_share,
    }
