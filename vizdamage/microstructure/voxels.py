"""A periodic box of labelled voxels."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from vizdamage.errors import InputError
from vizdamage.microstructure import label_arrays
from vizdamage.microstructure.borders import Borders
from vizdamage.microstructure.checks import (
    COUNT,
    LENGTH,
    Counts,
    Lengths,
    by,
    checked_grid,
    default_size,
    is_list,
    per_axis,
)
from vizdamage.microstructure.shares import Shares, merge_blocks
from vizdamage.parallel import resources
from vizdamage.text.decoding import user_path
from vizdamage.text.parameters import Range

if TYPE_CHECKING:
    import pyvista as pv
    from numpy.typing import ArrayLike

    from vizdamage.microstructure.packing.sphere_packing import Packing


class Microstructure:
    """Whole-number `labels` indexed [x, y, z], or [x, y] in 2D, in a periodic box with edges `size`.

    The default size is 1 along x, with cubic voxels. The labels are copied and cannot be changed.
    With composite voxels, `labels` has the commonest label of each voxel and `shares` the rest.
    """

    def __init__(
        self, labels: ArrayLike, size: Lengths | None = None, *, shares: Shares | None = None
    ) -> None:
        self.labels = label_arrays.as_labels(labels)
        if shares is not None and shares.second.shape != self.grid:
            raise InputError(f"the shares are for a grid of {by(shares.second.shape)}, not {by(self.grid)}")
        self.shares = shares
        self.borders = Borders()
        self.size: tuple[float, ...] = (
            default_size(self.grid) if size is None else per_axis("size", size, LENGTH, self.dimension)
        )
        self._packing: Packing | None = None
        self._array: str | None = None

    @property
    def grid(self) -> tuple[int, ...]:
        return self.labels.shape

    @property
    def dimension(self) -> int:
        return self.labels.ndim

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(edge / count for edge, count in zip(self.size, self.grid, strict=True))

    def __repr__(self) -> str:
        return f"Microstructure({by(self.grid)} voxels, size {by(self.size)}, {len(self.counts())} labels)"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Microstructure):
            return NotImplemented
        return (
            self.size == other.size
            and self.shares == other.shares
            and np.array_equal(self.labels, other.labels)
        )

    def __hash__(self) -> int:
        return hash((self.grid, self.size))

    def counts(self) -> dict[int, int]:
        """The number of voxels with each label; 0 for one that is nowhere the commonest of a cut voxel."""
        labels, counts = label_arrays.count_values(self.labels)
        found = dict(zip(labels.tolist(), counts.tolist(), strict=True))
        seconds = [] if self.shares is None else label_arrays.count_values(self.shares.second)[0].tolist()
        return {label: found.get(label, 0) for label in sorted({*found, *seconds})}

    def describe(self) -> dict[str, Any]:
        """Grid, spacing, size, and each label's count and fraction, as JSON types. 2D is one voxel thick.

        Voxelized spheres add "particles", from `Packing.describe`, and files with named arrays add "array".
        """
        counts = self.counts()
        gains = {} if self.shares is None else self.shares.volumes(self.labels)
        thickness = min(self.spacing)
        description = {
            "dimension": self.dimension,
            "grid": [*self.grid, 1][:3],
            "spacing": [*self.spacing, thickness][:3],
            "size": [*self.size, thickness][:3],
            "labels": {str(label): count for label, count in counts.items()},
            "fractions": {
                str(label): (count + gains.get(label, 0)) / self.labels.size
                for label, count in counts.items()
            },
            "composite_voxels": self.shares is not None,
        }
        if self._array is not None:
            description["array"] = self._array
        if self._packing is not None:
            description["particles"] = self._packing.describe(self.grid)
        return description

    @classmethod
    def load(cls, path: str | os.PathLike[str], **options: Any) -> Microstructure:
        """Read an image, a folder of slices, a sphere list or a closed surface.

        The options are those of a case file: array, threshold, segmented, shape, dtype, offset, size,
        spacing, crop, coarsen, refine, grid and composite_voxels.
        """
        from vizdamage.microstructure.importing import load

        return load(user_path(path), options)

    @classmethod
    def from_image(cls, image: pv.ImageData, **options: Any) -> Microstructure:
        """Take the labels from PyVista image data, with the options of `load`."""
        from vizdamage.microstructure.importing import from_image

        return from_image(image, options)

    @classmethod
    def from_surface(
        cls,
        surfaces: pv.DataSet | Sequence[pv.DataSet] | pv.MultiBlock,
        grid: Counts,
        size: Lengths | None = None,
        *,
        composite_voxels: bool = False,
    ) -> Microstructure:
        """Give label 1 to each voxel whose centre lies in a closed surface, or in a periodic copy of it.

        The box starts at the origin. Surfaces may overlap, and cross the faces of the box.
        With `composite_voxels`, a voxel that a surface cuts holds both labels, each with its share.
        """
        from vizdamage.microstructure.surfaces import surface_shares, voxelize_surfaces

        grid = checked_grid(grid if is_list(grid) else (grid,) * 3, 3)
        size = default_size(grid) if size is None else per_axis("size", size, LENGTH, 3)
        if composite_voxels:
            labels, shares = surface_shares(surfaces, grid, size)
            return cls(labels, size, shares=shares)
        return cls(voxelize_surfaces(surfaces, grid, size), size)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a `.vti` that DAMASK can read too, or a `.npy`, which holds no size."""
        from vizdamage.microstructure.writing import save

        save(self, user_path(path), overwrite)

    def save_picture(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Draw the labels to a PNG, JPEG, PDF or SVG file: in 3D, the faces of the box and three slices."""
        from vizdamage.microstructure.preview import save_picture

        save_picture(self, path, overwrite)

    def to_image(self) -> pv.ImageData:
        """The voxels, with the labels in the cell array "material". 2D is one voxel thick."""
        import pyvista as pv

        image = pv.ImageData(
            dimensions=[count + 1 for count in (*self.grid, 1)[:3]],
            spacing=(*self.spacing, min(self.spacing))[:3],
        )
        image.cell_data["material"] = self.labels.flatten(order="F")
        return image

    def refine(self, factor: Counts) -> Microstructure:
        """Split each voxel into `factor` parts along each axis, which leaves the geometry as it is."""
        factors = per_axis("refine", factor, COUNT, self.dimension)
        grid = checked_grid([count * each for count, each in zip(self.grid, factors, strict=True)])
        resources.require_memory(3 * math.prod(grid) * self.labels.itemsize, f"a grid of {by(grid)}")

        def split(array: np.ndarray) -> np.ndarray:
            for axis, each in enumerate(factors):
                array = array.repeat(each, axis)
            return array

        return Microstructure(
            split(self.labels), self.size, shares=self.shares and self.shares.rearranged(split)
        )

    def coarsen(self, factor: Counts, *, composite_voxels: bool = False) -> Microstructure:
        """Merge blocks of `factor` voxels along each axis into one, with the label that most of them have.

        With `composite_voxels`, or if there are such already, it also keeps the share of the next commonest.
        """
        factors = per_axis("coarsen", factor, COUNT, self.dimension)
        if any(count % each for count, each in zip(self.grid, factors, strict=True)):
            fitting = [[0, count - count % each] for count, each in zip(self.grid, factors, strict=True)]
            remedy = f"crop = {fitting} would fit" if all(stop for _, stop in fitting) else "it is too large"
            raise InputError(f"coarsen = {factor} does not divide the grid of {by(self.grid)}: {remedy}")
        if composite_voxels or self.shares is not None:
            labels, shares = merge_blocks(self.labels, self.shares, factors)
            return Microstructure(labels, self.size, shares=shares)
        return Microstructure(label_arrays.majority(self.labels, factors), self.size)

    def crop(self, ranges: Sequence[Sequence[int]]) -> Microstructure:
        """Keep the voxels from `start` up to but not including `stop`, given as a pair for each axis."""
        kept = crop_slices(ranges, self.grid)
        labels = self.labels[kept]
        size = [edge * n for edge, n in zip(self.spacing, labels.shape, strict=True)]
        return Microstructure(
            labels, size, shares=self.shares and self.shares.rearranged(lambda array: array[kept])
        )


def crop_slices(ranges: Any, grid: Sequence[int]) -> tuple[slice, ...]:
    if not (is_list(ranges) and len(ranges) == len(grid) and all(is_list(r) and len(r) == 2 for r in ranges)):
        raise InputError(
            f"crop = {ranges!r:.60} is not allowed: it must be a start and a stop for each axis, "
            f"such as {[[0, count] for count in grid]}"
        )
    slices = []
    for axis, (start, stop), count in zip("xyz", ranges, grid, strict=False):
        start = Range(at_least=0, below=count, whole=True).check(f"crop: the start along {axis}", start)
        stop = Range(above=start, at_most=count, whole=True).check(f"crop: the stop along {axis}", stop)
        slices.append(slice(start, stop))
    return tuple(slices)
