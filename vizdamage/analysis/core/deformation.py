"""The deformed shape of a periodic cell: x + u, with u = H x + a periodic fluctuation."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkStructuredGrid

from .derived_fields import DISPLACEMENT, affine_displacement
from .periodic import arrange, cut_out, tiled_grid
from .voxels import BOOKKEEPING, AnalysisError, Voxels, add_array, vtk_order


class Deformation:
    """The displacement anywhere in a cell that is shifted by whole voxels, and in its periodic copies.

    A voxel's corner takes the mean fluctuation of the voxel centres around it. Pores and broken particles
    are left out of that mean, because nothing fixes the displacement inside them.

    Attributes:
        gradient: H, of shape (3, 3). It need be neither small nor symmetric.
    """

    def __init__(self, voxels: Voxels, shift: Iterable[int] = (0, 0, 0)) -> None:
        shift = tuple(shift)
        self._voxels = voxels
        self._nodes = _at_corners(arrange(voxels.fluctuation(), shift), arrange(~voxels.gaps(), shift))
        self.gradient = voxels.gradient

    def corners(self, tiles: Iterable[int] = (1, 1, 1)) -> np.ndarray:
        """At the corners of the voxels, indexed [x, y, z, component]: one more than there are voxels."""
        grid = tiled_grid(self._voxels.grid, tiles)
        wrapped = self._nodes
        for axis in range(3):
            wrapped = np.take(wrapped, np.arange(grid[axis] + 1), axis, mode="wrap")
        return wrapped + affine_displacement(self.gradient, self._voxels.coordinates(grid, corners=True))

    def at(self, points: np.ndarray) -> np.ndarray:
        """At points of shape (n, 3), interpolated between the corners."""
        voxels = self._voxels
        place = (np.asarray(points, dtype=float) - voxels.origin) / voxels.spacing
        below = np.floor(place).astype(np.intp)
        beyond = (place - below).astype(np.float32)
        strides = (voxels.grid[1] * voxels.grid[2], voxels.grid[2], 1)
        sides = [
            [
                (below[:, axis] % count * strides[axis], 1 - beyond[:, axis]),
                ((below[:, axis] + 1) % count * strides[axis], beyond[:, axis]),
            ]
            for axis, count in enumerate(voxels.grid)
        ]
        nodes = self._nodes.reshape(-1, 3)
        moved = affine_displacement(self.gradient, list((points - voxels.fixed_point).T))
        for (i, along_x), (j, along_y), (k, along_z) in itertools.product(*sides):
            moved += np.take(nodes, i + j + k, axis=0) * (along_x * along_y * along_z)[:, np.newaxis]
        return moved


def deformed_cell(voxels: Voxels, scale: float = 1.0, without_failed: bool = False) -> Any:
    """A vtkUnstructuredGrid of the voxels that bear load, at x + scale u, with their arrays."""
    if not np.isfinite(scale):
        raise AnalysisError(f"the scale must be a finite number, not {scale}")
    displacement = vtk_order(Deformation(voxels).corners())
    corners = [count + 1 for count in voxels.grid]
    places = np.indices(corners[::-1]).reshape(3, -1)[::-1].T * voxels.spacing + voxels.origin
    points = vtkPoints()
    points.SetData(numpy_to_vtk(np.ascontiguousarray(places + scale * displacement), deep=True))
    cell = vtkStructuredGrid()
    cell.SetDimensions(corners)
    cell.SetPoints(points)
    add_array(cell.GetPointData(), DISPLACEMENT, displacement)
    for name in voxels.field_names:
        if name not in (DISPLACEMENT, *BOOKKEEPING):
            add_array(cell.GetCellData(), name, vtk_order(voxels[name]))
    left_out = voxels.gaps() | (voxels.mask() if without_failed else False)
    solid = cut_out(cell, ~left_out)
    solid.GetCellData().SetActiveScalars(next(iter(voxels.caps), "von_mises"))
    return solid


def _at_corners(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The mean of the known voxels around the lower corner of each voxel."""
    if known.all():
        return np.ascontiguousarray(_sum_around_corners(values) / np.float32(8))
    counts = _sum_around_corners(known.astype(np.float32))
    sums = _sum_around_corners(values * known[..., np.newaxis])
    nodes = np.ascontiguousarray(sums / np.maximum(counts, 1)[..., np.newaxis])
    _fill_inwards(nodes, np.ascontiguousarray(counts > 0))
    return nodes


def _sum_around_corners(values: np.ndarray) -> np.ndarray:
    for axis in range(3):
        values = values + np.roll(values, 1, axis)
    return values


def _fill_inwards(nodes: np.ndarray, known: np.ndarray) -> None:
    """Carry the values at a pore's wall into it, layer by layer, so that its cells stay inside it."""
    values, done = nodes.reshape(-1, 3), known.ravel()
    waiting = np.flatnonzero(~done)
    place = np.array(np.unravel_index(waiting, known.shape))
    steps = np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)])[:, :, np.newaxis]
    around = np.array([np.ravel_multi_index(tuple(place + step), known.shape, mode="wrap") for step in steps])
    while len(waiting) and done.any():
        counts = done[around].sum(axis=0)
        front = counts > 0
        # Nodes that are not done hold 0, so they add nothing.
        values[waiting[front]] = values[around[:, front]].sum(axis=0) / counts[front, np.newaxis]
        done[waiting[front]] = True
        waiting, around = waiting[~front], around[:, ~front]
