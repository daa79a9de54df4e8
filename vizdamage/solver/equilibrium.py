"""Newton steps on div σ = 0 with damage frozen. That problem is convex, so a line search always finds descent."""

import math
from collections.abc import Callable

import numpy as np

from vizdamage.solver import vectors
from vizdamage.solver.cell import Averages, Cell
from vizdamage.solver.failure import EQUILIBRIUM, RETURN_MAPPING, Failure
from vizdamage.solver.linear import Solution, TangentSolver
from vizdamage.solver.loading import Control
from vizdamage.solver.tensors import MULTIPLICITY

_MAX_SEARCHES = 16
# A step is good once the slope along it is within this share of the slope at its start.
_FLAT_ENOUGH = 0.5
_TIED_REDUCTION = 0.02


class Equilibrium:
    """`step` is where each Newton step of the displacement is left, in units of `step_length`."""

    def __init__(self, cell: Cell, step: np.ndarray, tolerance: float, interrupt: Callable[[], None]) -> None:
        self._cell, self._step = cell, step
        self.linear = TangentSolver(cell.grid, cell.tangent, interrupt)
        self._tied_step = cell.grid.field(len(step), np.float32)
        # Newton's method squares the error of the return mapping's last step.
        self._accuracy = max(1e-6, 1e-2 * math.sqrt(tolerance))
        self.evaluations = 0

    def begin(self, control: Control, stress_scale: float) -> None:
        """Forces are divided by `stress_scale` before they become float32."""
        self._control, self._scale = control, stress_scale

    def _try_evaluate(self) -> bool:
        self.evaluations += 1
        self._imbalance: float | None = None
        averages = self._cell.evaluate(self.linear.force, 1.0 / self._scale, self._accuracy)
        if averages is None or averages.stress_norm > 1e12 * self._scale:
            return False
        self.averages: Averages = averages
        return True

    def evaluate(self) -> None:
        if not self._try_evaluate():
            raise Failure(RETURN_MAPPING)

    def _missing_stress(self) -> np.ndarray:
        control = self._control
        return control.free * (control.target - control.value(self._cell.strain, self.averages.stress))

    def imbalance(self) -> float:
        """The root mean square of the part of the stress that is out of balance."""
        if self._imbalance is None:
            missing = self._missing_stress() / self._scale
            self._imbalance = self._scale * self.linear.start(self.averages, self._control.free, missing)
        if not math.isfinite(self._imbalance):
            raise Failure(EQUILIBRIUM)
        return self._imbalance

    def improve(self, goal: float) -> tuple[float, np.ndarray]:
        """Take one step that aims at an imbalance of `goal`, and evaluate there.

        Returns the factor on `step`, and the move of the mean strain.
        """
        control = self._control
        aim = self.averages.stress + self._missing_stress()
        if control.ratio.any():
            goal = min(goal, _TIED_REDUCTION * self.imbalance())
        solution = self.linear.solve(self._step, goal / self._scale)
        if control.ratio.any():
            solution, rise = self._follow_driven_stress(solution)
            aim = aim + self._scale * rise * control.ratio
        if not solution.work > 0.0:
            raise Failure(EQUILIBRIUM)
        length = self._search(solution, aim)
        return length, length * solution.strain

    def _follow_driven_stress(self, held: Solution) -> tuple[Solution, float]:
        """Tying stresses to the driven one makes the system unsymmetric, so that tie is solved outside CG.

        `held` keeps the tied stresses' targets fixed. Add the response to a rise of those targets, times the
        rise of the driven stress that results.
        """
        control, grid = self._control, self._cell.grid
        vectors.copy(grid, self.linear.force, 0.0)
        size = self.linear.start(self.averages, control.free, control.ratio)
        tied = self.linear.solve(self._tied_step, _TIED_REDUCTION * size)
        feedback = 1.0 - tied.stress[control.driven]
        if not abs(feedback) > 1e-9:
            raise Failure(EQUILIBRIUM)
        rise = float(held.stress[control.driven] / feedback)
        vectors.combine(grid, self._step, 1.0, self._step, rise, self._tied_step)
        work = held.work + 2.0 * rise * float((MULTIPLICITY * control.ratio) @ held.strain) + rise**2 * tied.work
        work = max(work, 1e-3 * (held.work + rise**2 * tied.work))
        return Solution(held.strain + rise * tied.strain, held.stress + rise * tied.stress, work), rise

    def _search(self, solution: Solution, aim: np.ndarray) -> float:
        """Shorten the step until the residual no longer points back along it, by false position."""
        cell, scale = self._cell, self._scale
        low, low_slope, high, high_slope = 0.0, solution.work, math.inf, -math.inf
        taken, share = 0.0, 1.0
        for _ in range(_MAX_SEARCHES):
            move = (share - taken) * scale
            vectors.combine(cell.grid, cell.displacement_change, 1.0, cell.displacement_change, move, self._step)
            cell.strain_change = cell.strain_change + move * solution.strain
            taken, slope = share, -math.inf
            if self._try_evaluate():
                missing = MULTIPLICITY * (aim - self.averages.stress) / scale
                slope = vectors.dot(cell.grid, self.linear.force, self._step) + float(missing @ solution.strain)
            if slope >= -_FLAT_ENOUGH * solution.work and (slope <= _FLAT_ENOUGH * solution.work or high > 1.0):
                return taken * scale
            if slope > 0.0:
                low, low_slope = share, slope
            else:
                high, high_slope = share, slope
            fraction = low_slope / (low_slope - high_slope) if math.isfinite(high_slope) else 0.0
            share = low + (high - low) * min(max(fraction, 0.1), 0.9)
        if slope > 0.0:
            return taken * scale
        raise Failure(EQUILIBRIUM)
