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
