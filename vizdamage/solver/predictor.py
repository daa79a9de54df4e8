"""The first guess of an increment, extrapolated from the last ones."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from vizdamage.solver import vectors
from vizdamage.solver.cell import Cell
from vizdamage.solver.tuning import T


class Predictor:
    def __init__(self, cell: Cell) -> None:
        self._cell, grid = cell, cell.grid
        self.depth = T.order
        self._changes = grid.field(self.depth * len(cell.unknowns), np.float32).reshape(self.depth, -1, grid.length)
        self._strain_changes = np.zeros((self.depth, 6))
        self.forget()

    def forget(self) -> None:
        # Entry and step size of each remembered increment, the latest first.
        self._known: list[tuple[int, float]] = []

    def remember(self, size: float) -> None:
        """Call this on a converged increment, before it is committed."""
        cell, grid = self._cell, self._cell.grid
        entry = (self._known[0][0] + 1) % self.depth if self._known else 0
        self._known = [(entry, size), *self._known][: self.depth]
        row = grid.layout.components
        change = self._changes[entry]
        vectors.combine(grid, change[:row], 1.0, cell.displacement_change, 0.0, cell.displacement_change)
        for family in cell.damaging:
            vectors.combine(grid, change[row : (row := row + len(family.smooth))], 1.0, family.smooth, -1.0, family.old_smooth)
        self._strain_changes[entry] = cell.strain_change

    def predict(self, size: float) -> None:
        if not self._known:
            return
        entries, sizes = (np.array(column) for column in zip(*self._known, strict=True))
        times = sizes / 2 - np.cumsum(sizes)
        n = len(times)
        degree = min(n - 1, int(T.a) if T.a else n)
        fit = np.linalg.pinv(np.vander(times - size / 2, degree + 1, increasing=True))[0]
        fit = T.w * fit + (1 - T.w) * np.eye(n)[0]
        weights = np.zeros(self.depth)
        weights[entries] = fit * size / sizes
        vectors.add_mixture(self._cell.grid, self._cell.unknowns, weights, self._changes)
        self._cell.strain_change = weights @ self._strain_changes

    def stored_rows(self) -> Iterator[tuple[str, Any]]:
        for entry, change in enumerate(self._changes):
            split = self._cell.grid.layout.components
            names = [*"xyz"[:split], *(f"nonlocal_{k}" for k in range(len(change) - split))]
            yield from zip([f"change_{entry}.{name}" for name in names], change, strict=True)

    def to_values(self) -> dict[str, Any]:
        return {"known": [list(pair) for pair in self._known], "strain_changes": self._strain_changes.tolist()}

    def restore(self, values: dict[str, Any], stretch: float) -> None:
        self._known = [(entry, size) for entry, size in values["known"]]
        self._strain_changes = np.array(values["strain_changes"])
