"""Newton steps on div σ = 0 with damage frozen. That problem is convex, so a line search is sound."""

import math
from collections.abc import Callable

import numpy as np

from vizdamage.solver.grid import vectors
from vizdamage.solver.grid.tensors import MULTIPLICITY, size_of
from vizdamage.solver.mechanics.cell import Averages, Cell
from vizdamage.solver.mechanics.conjugate_gradients import Solution, TangentSolver
from vizdamage.solver.mechanics.control import Control
from vizdamage.solver.mechanics.trust import MOST_ITERATIONS, Trust
from vizdamage.solver.nonconvergence import EQUILIBRIUM, INSIDE_OUT, RETURN_MAPPING, NotConverged

_MAX_SEARCHES = 16
# A step is good once the slope along it is within this share of the slope at its start.
_FLAT_ENOUGH = 0.5
_ELASTIC_REDUCTION = 1e-4
# With stresses tied to the driven one, two solutions are combined, and their errors are amplified.
_HELD_REDUCTION, _TIED_REDUCTION = 0.1, 0.05


class Equilibrium:
    """`step` receives each Newton step of the displacement, short of the factor that `improve` returns.

    Attributes:
        added: What this increment adds to each prescribed strain or stress.
    """

    def __init__(self, cell: Cell, step: np.ndarray, tolerance: float, interrupt: Callable[[], None]) -> None:
        self._cell, self._step = cell, step
        self.linear = TangentSolver(cell.kinematics, interrupt)
        self.trust = Trust()
        self._tied_step, self._first_force = (cell.grid.field(len(step), np.float32) for _ in range(2))
        # Newton's method squares the error of the return mapping's last step.
        self._accuracy = max(1e-6, 0.1 * math.sqrt(tolerance))

    def begin(self, control: Control, largest_stress: float) -> None:
        cell, self._control = self._cell, control
        self.added = control.target - control.value(cell.strain, cell.stress)
        # Forces are divided by this before they become float32. The stiffest phase has a modulus of 1.
        self._scale = max(largest_stress, float(abs(self.added).max())) or 1.0

    def guess_elastically(self) -> None:
        """Take the increment to be elastic. Uniform strain is a poor start where phases differ much."""
        cell, free, linear = self._cell, self._control.free, self.linear
        cell.strain_change = np.zeros(6)
        self.evaluate()
        bulk, shear = cell.make_tangent_elastic()
        medium = self.averages._replace(bulk=bulk, shear=shear)
        prescribed = self.added * ~free / self._scale
        stress = linear.load_uniformly(prescribed, self.trust.damping)
        size = linear.start(medium, free, self.added / self._scale - self._control.value(prescribed, stress))
        solution, _ = self._solve(medium, _ELASTIC_REDUCTION * size, _ELASTIC_REDUCTION)
        cell.strain_change = self._scale * prescribed
        self._move(self._scale, solution)

    def _try_evaluate(self) -> bool:
        self._imbalance: float | None = None
        averages = self._cell.evaluate(self.linear.force, 1.0 / self._scale, self._accuracy)
        if averages is None or averages.stress_norm > 1e12 * self._scale:
            return False
        self.averages: Averages = averages
        return True

    def evaluate(self) -> None:
        if not self._try_evaluate():
            raise NotConverged(INSIDE_OUT if self._cell.is_inside_out else RETURN_MAPPING)

    def _missing_stress(self) -> np.ndarray:
        control = self._control
        return control.free * (control.target - control.value(self._cell.strain, self.averages.stress))

    def imbalance(self) -> float:
        """The root mean square of the part of the stress that is out of balance."""
        if self._imbalance is None:
            if self._control.ratio.any():
                vectors.copy(self._cell.grid, self._first_force, self.linear.force)
            missing = self._missing_stress() / self._scale
            self._imbalance = self._scale * self.linear.start(self.averages, self._control.free, missing)
        if not math.isfinite(self._imbalance):
            raise NotConverged(EQUILIBRIUM)
        return self._imbalance

    def mean_imbalance(self) -> float:
        """The part of the imbalance by which prescribed mean stresses are missed."""
        return size_of(self._missing_stress())

    def improve(self, goal: float, mean_goal: float) -> tuple[float, np.ndarray]:
        """Take one step that aims at an imbalance of `goal`, with `mean_goal` in the mean. Evaluate there.

        Returns the factor on `step`, and the move of the mean strain.
        """
        ratio, most = self._control.ratio, self.trust.iterations
        if ratio.any():
            goal, most = min(goal, _HELD_REDUCTION * self.imbalance()), MOST_ITERATIONS
        solution, rise = self._solve(
            self.averages,
            goal / self._scale,
            _TIED_REDUCTION,
            mean_goal / self._scale,
            most,
            self._first_force,
        )
        aim = None
        if ratio.any():
            solution = solution._replace(work=self._slope(self._first_force, self._step, solution.strain))
            if not solution.work > 0.0:
                # The tie has turned the step against the residual. It does descend if the targets are held.
                aim = self.averages.stress + self._missing_stress() + self._scale * rise * ratio
                work = solution.work + rise * float((MULTIPLICITY * ratio) @ solution.strain)
                solution = solution._replace(work=work)
        if not solution.work > 0.0:
            raise NotConverged(EQUILIBRIUM)
        share, slope = self._search(solution, aim)
        if share < 1.0:
            self.trust.after_shortened_step(share, solution.iterations)
        else:
            self.trust.after_whole_step(-slope / solution.work, solution.iterations, solution.reached)
        return share * self._scale, share * self._scale * solution.strain

    def _solve(
        self,
        medium: Averages,
        goal: float,
        tied_reduction: float,
        mean_goal: float = math.inf,
        most: int = MOST_ITERATIONS,
        force: np.ndarray | None = None,
    ) -> tuple[Solution, float]:
        """Solve the linear system. Also returns the rise of the driven stress, if others are tied to it.

        That tie would make the system unsymmetric, so CG first holds the targets of the tied stresses. Then
        the response to a rise of those targets is added, times the rise of the driven stress that results.
        That response is a soft mode, which a loose first solve may leave out, so that the step does not even
        descend. Given the first right-hand side's `force`, what is missing of it is added too.
        """
        control, grid = self._control, self._cell.grid
        held = self.linear.solve(self._step, self.trust.damping, goal, mean_goal, most)
        if not control.ratio.any():
            return held, 0.0
        vectors.copy(grid, self.linear.force, 0.0)
        size = self.linear.start(medium, control.free, control.ratio)
        tied = self.linear.solve(self._tied_step, self.trust.damping, tied_reduction * size)
        feedback = 1.0 - tied.stress[control.driven]
        if not abs(feedback) > 1e-9:
            raise NotConverged(EQUILIBRIUM)
        extra = 0.0
        if force is not None and tied.work > 0.0:
            found = float((MULTIPLICITY * control.ratio) @ held.strain)
            extra = (self._slope(force, self._tied_step, tied.strain) - found) / tied.work
        rise = float((held.stress + extra * tied.stress)[control.driven] / feedback)
        amount = extra + rise
        vectors.combine(grid, self._step, 1.0, self._step, amount, self._tied_step)
        strain, stress = held.strain + amount * tied.strain, held.stress + amount * tied.stress
        return held._replace(strain=strain, stress=stress, reached=held.reached and tied.reached), rise

    def _slope(
        self, force: np.ndarray, step: np.ndarray, strain: np.ndarray, aim: np.ndarray | None = None
    ) -> float:
        """The latest residual times a step. `aim` replaces the prescribed mean stresses."""
        missing = self._missing_stress() if aim is None else aim - self.averages.stress
        in_mean = float(MULTIPLICITY @ (missing * strain)) / self._scale
        return vectors.dot(self._cell.grid, force, step) + in_mean

    def _move(self, length: float, solution: Solution) -> None:
        cell = self._cell
        vectors.combine(
            cell.grid, cell.displacement_change, 1.0, cell.displacement_change, length, self._step
        )
        cell.strain_change = cell.strain_change + length * solution.strain

    def _search(self, solution: Solution, aim: np.ndarray | None) -> tuple[float, float]:
        """Shorten the step until the residual no longer points back along it, by false position.

        Returns the share that is left, and the slope there.
        """
        cell, scale = self._cell, self._scale
        low, low_slope, high, high_slope = 0.0, solution.work, math.inf, -math.inf
        taken, share = 0.0, 1.0
        for _ in range(_MAX_SEARCHES):
            self._move((share - taken) * scale, solution)
            taken = share
            slope = (
                self._slope(self.linear.force, self._step, solution.strain, aim)
                if self._try_evaluate()
                else -math.inf
            )
            if slope >= -_FLAT_ENOUGH * solution.work and (
                slope <= _FLAT_ENOUGH * solution.work or high > 1.0
            ):
                return taken, slope
            if slope > 0.0:
                low, low_slope = share, slope
            else:
                high, high_slope = share, slope
            fraction = low_slope / (low_slope - high_slope) if math.isfinite(high_slope) else 0.0
            share = low + (high - low) * min(max(fraction, 0.1), 0.9)
        if slope > 0.0:
            return taken, slope
        raise NotConverged(INSIDE_OUT if cell.is_inside_out else EQUILIBRIUM)
