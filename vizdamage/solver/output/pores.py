"""The volume of the pores at finite strain."""

import warnings

import numpy as np

from vizdamage.case import Case
from vizdamage.errors import InputWarning
from vizdamage.materials.material import SHARE
from vizdamage.microstructure.editing.islands import number_islands
from vizdamage.solver.mechanics.cell import Cell

# A pore with this share of its first volume has closed. One of fewer voxels has no shape to speak of.
_CLOSED, _LEAST_VOXELS = 0.05, 4


class Pores:
    def __init__(self, case: Case, cell: Cell) -> None:
        grid = cell.grid
        self._cell, self._has_warned = cell, False
        void = np.array([not phase.material.stiffness for phase in case.phases])
        host, guest = (void[grid.voxels_of(field)[0]] for field in (cell.phase, cell.guest))
        self._solid = np.where(host, 0, grid.voxels_of(cell.cuts)[SHARE] if len(cell.cuts) else 1)
        self._solid = np.where(host | guest, self._solid, 1).astype(np.float32)
        is_pore = void[case.phase_map()]
        numbers = number_islands(is_pore.astype(np.uint8), [True] * is_pore.ndim)
        self._inside = is_pore.T[grid.slab]
        self._numbers = numbers.T[grid.slab][self._inside]
        self._first_volumes = np.bincount(numbers[is_pore], minlength=numbers.max() + 1)

    def fraction(self) -> float:
        """What the solid leaves of the cell.

        Inside a pore only the sum of the voxels' volumes has a meaning.
        """
        grid, kinematics = self._cell.grid, self._cell.kinematics
        volumes = grid.voxels_of(kinematics.volumes())
        solid = grid.mean([float((volumes * self._solid).sum(dtype=float))])
        each = grid.comm.sum(
            np.bincount(self._numbers, volumes[self._inside], len(self._first_volumes)).astype(float)
        )
        closed = (each < _CLOSED * self._first_volumes) & (self._first_volumes >= _LEAST_VOXELS)
        if closed.any() and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                "a pore has closed. Its faces have no contact and will pass through each other, so the "
                "cell is too soft from here on. End the load before this point",
                InputWarning,
                stacklevel=2,
            )
        return max(0.0, 1.0 - float(solid / np.linalg.det(np.eye(3) + kinematics.gradient)))
