"""Past its limit load a cell has either no equilibrium, or only that of its failed state, far away."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from vizdamage.solver.mechanics.cell import Cell
from vizdamage.solver.mechanics.control import Control
from vizdamage.solver.nonconvergence import LIMIT_LOAD, NotConverged

# Under a prescribed stress, a free strain that jumps or grows beyond these has passed the limit load.
_LARGEST_JUMP, _LARGEST_STRAIN = 0.05, 10.0
# Tied stresses can fall, so under them a smaller jump than this is a crack that runs.
_LARGEST_TIED_JUMP = 0.5
# If no equilibrium is found, a tied strain is to blame that moved this far, or that has been growing this
# many times as fast as the driven one.
_RUNAWAY, _RUNAWAY_RATE = 0.1, 20.0


class LimitLoad:
    """Watches one attempt at an increment, from its first guess on.

    `added` is what the increment adds to each prescribed strain or stress, and `softest` the least modulus.
    """

    def __init__(self, cell: Cell, control: Control, added: np.ndarray, softest: float) -> None:
        self._cell, self._control, self._added, self._softest = cell, control, added, softest
        self._was_running_away = self._outgrows_driven()

    def check_iterate(self) -> None:
        cell, control = self._cell, self._control
        if control.stressed.any():
            self._check(cell.strain_change, self._added, _LARGEST_JUMP)
        if control.stressed.any() or control.ratio.any():
            self._check(cell.strain + cell.strain_change, control.target, _LARGEST_STRAIN)

    def check_answer(self) -> None:
        if self._control.ratio.any():
            self._check(self._cell.strain_change, self._added, _LARGEST_TIED_JUMP)

    @contextmanager
    def taking_blame(self) -> Iterator[None]:
        """A tied strain that runs away can make any of the equations fail first."""
        try:
            yield
        except NotConverged:
            if self._tied_change() > _RUNAWAY or (self._was_running_away and self._outgrows_driven()):
                raise NotConverged(LIMIT_LOAD) from None
            raise

    def _tied_change(self) -> float:
        return float(abs(self._cell.strain_change * self._control.ratio).max())

    def _outgrows_driven(self) -> bool:
        return self._tied_change() > _RUNAWAY_RATE * abs(self._cell.strain_change[self._control.driven])

    def _check(self, strain: np.ndarray, stress: np.ndarray, limit: float) -> None:
        free = self._control.free
        explained = 10.0 * abs(strain * ~free).max() + 100.0 * abs(stress * free).max() / self._softest
        if abs(strain * free).max() > limit + explained:
            raise NotConverged(LIMIT_LOAD)
