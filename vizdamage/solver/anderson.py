"""Anderson mixing of the staggered iteration.

A round maps (displacement, non-local fields, mean strain) to new ones. The mixture of the last few rounds is
chosen to cancel the mismatch of damage, which ignores voxels that are intact or have already failed. Only
differences between rounds are kept, so float32 is enough.
"""

import numpy as np

from vizdamage.solver import vectors
from vizdamage.solver.cell import Cell
from vizdamage.solver.tuning import T


class Anderson:
    def __init__(self, cell: Cell) -> None:
        self._cell, grid = cell, cell.grid
        self.depth = T.depth
        self._moves = grid.field(self.depth * len(cell.unknowns), np.float32).reshape(self.depth, -1, grid.length)
        self._changes = grid.field(self.depth, np.float32).reshape(self.depth, 1, -1)
        self._strain_moves = np.zeros((self.depth, 6))
        self._products = np.zeros((self.depth, self.depth))
        self.forget()

    def forget(self) -> None:
        self._rounds = 0
        self._last_size = np.inf

    def mix(self, step: np.ndarray, length: float, strain_move: np.ndarray) -> None:
        """Move the cell on from the end of a round, in which its unknowns changed by `step`.

        The displacement's rows of `step` are to be multiplied by `length`.
        """
        cell, grid = self._cell, self._cell.grid
        size = vectors.dot(grid, cell.mismatch, cell.mismatch)
        if size > T.drop * self._last_size:
            self._rounds = 0
        self._last_size = size
        weights = np.zeros(self.depth)
        if self._rounds:
            weights = self._weigh(step, length, strain_move)
        entry = self._rounds % self.depth
        self._rounds += 1
        vectors.add_mixture(grid, cell.unknowns, weights, self._moves, entry)
        self._strain_moves[entry] = weights @ self._strain_moves
        cell.strain_change = cell.strain_change + self._strain_moves[entry]
        vectors.copy(grid, self._changes[entry], cell.mismatch)
        return weights

    def _weigh(self, step: np.ndarray, length: float, strain_move: np.ndarray) -> np.ndarray:
        """Complete the latest entry, which so far holds the last jump and mismatch, then fit all of them."""
        cell, grid = self._cell, self._cell.grid
        latest, count = (self._rounds - 1) % self.depth, min(self._rounds, self.depth)
        move, change, split = self._moves[latest], self._changes[latest], grid.layout.components
        vectors.combine(grid, move[:split], 1.0, move[:split], length, step[:split])
        vectors.combine(grid, move[split:], 1.0, move[split:], 1.0, step[split:])
        vectors.combine(grid, change, -1.0, change, 1.0, cell.mismatch)
        self._strain_moves[latest] += strain_move
        changes = self._changes[:count]
        self._products[latest, :count] = self._products[:count, latest] = [vectors.dot(grid, change, c) for c in changes]
        overlaps = np.array([vectors.dot(grid, cell.mismatch, c) for c in changes])
        products = self._products[:count, :count]
        weights = np.zeros(self.depth)
        regular = products + np.diag(1e-6 * products.diagonal() + 1e-300)
        weights[:count] = -np.linalg.solve(regular, overlaps)
        split = slice(split, None)
        forward = vectors.dot(grid, step[split], step[split])
        jump = sum(w * vectors.dot(grid, step[split], m[split]) for w, m in zip(weights, self._moves) if w)
        if forward + jump <= 0:
            self._rounds = 0
            weights[:] = 0
        return weights
