"""One increment: equilibrium and the non-local fields, improved in turn until they agree."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from vizdamage.solver.anderson import Anderson
from vizdamage.solver.cell import Cell, DamageChange
from vizdamage.solver.equilibrium import Equilibrium
from vizdamage.solver.failure import DAMAGE, EQUILIBRIUM, LIMIT_LOAD, Failure
from vizdamage.solver.helmholtz import Helmholtz, Workspace
from vizdamage.solver.loading import Control
from vizdamage.solver.tuning import T

if TYPE_CHECKING:
    from vizdamage.case import Case


class Coupling:
    def __init__(self, case: "Case", cell: Cell, interrupt: Callable[[], None]) -> None:
        self._cell, self._settings, self._interrupt = cell, case.solver, interrupt
        grid = cell.grid
        self._step = grid.field(len(cell.unknowns), np.float32)
        self.equilibrium = Equilibrium(cell, self._step[: grid.layout.components], case.solver.tolerance, interrupt)
        self._anderson = Anderson(cell)
        self.smoothers = []
        if cell.damaging:
            workspace = Workspace(grid)
            for family in cell.damaging:
                lengths = [
                    phase.length / grid.unit if index in family.materials or not phase.material.smoothed else 0.0
                    for index, phase in enumerate(case.phases)
                ]
                by_voxel = np.array(lengths, np.float32)[grid.voxels_of(cell.phase)[0]]
                self.smoothers.append(Helmholtz(grid, by_voxel, case.solver.helmholtz, workspace))
        self.rounds = 0

    def counts(self) -> dict[str, int]:
        return {
            "iterations": self.rounds,
            "cg_iterations": self.equilibrium.linear.iterations,
            "helmholtz_iterations": sum(helmholtz.iterations for helmholtz in self.smoothers),
        }

    def clear(self) -> None:
        self.equilibrium.linear.fourier.clear()

    def _smooth(self) -> DamageChange:
        row = self._cell.grid.layout.components
        floor = T.hfloor * self._settings.damage_tolerance
        self.left = 0
        for family, helmholtz in zip(self._cell.damaging, self.smoothers, strict=True):
            for k in range(len(family.smooth)):
                own = slice(k, k + 1)
                self.left = helmholtz.improve(
                    family.smooth[own], family.state[own], family.old_state[own], self._step[row : (row := row + 1)],
                    lambda start, gain: max(T.helm * start, floor * gain),
                )
        return self._cell.imply_damage()

    def converge(self, control: Control, reference: float):
        cell, equilibrium, settings = self._cell, self.equilibrium, self._settings
        equilibrium.begin(control, reference or float(abs(control.target).max()) or 1.0)
        self._anderson.forget()
        cell.imply_damage()
        cell.adopt_damage()
        equilibrium.evaluate()
        for k in range(settings.max_iterations * 10):
            self._interrupt()
            self.rounds += 1
            scale = max(reference, equilibrium.averages.stress_norm)
            allowed = settings.tolerance * scale
            length, strain_move = 0.0, np.zeros(6)
            r0 = equilibrium.imbalance(); i0 = equilibrium.linear.iterations; e0 = equilibrium.evaluations
            if r0 > allowed or (k and not T.skip):
                goal = max(T.cg * r0, min(T.floor * allowed, 0.7 * r0)) if cell.damaging else max(T.lin * r0, T.floor * allowed)
                length, strain_move = equilibrium.improve(goal)
            if abs(cell.strain_change * control.free).max() > 0.05 + 10 * abs(cell.strain_change * ~control.free).max() + 100 * abs(control.target * control.free).max():
                raise Failure(LIMIT_LOAD)
            change = self._smooth()
            tolerance = settings.damage_tolerance * min(max(change.largest_growth, 5e-4), 5e-2)
            if T.trace:
                print(f"   {k} r0 {r0/allowed:8.2f} cg {equilibrium.linear.iterations-i0:3d} ev {equilibrium.evaluations-e0} r1 {equilibrium.imbalance()/allowed:8.2f} dam {change.mismatch/tolerance:8.2f} grow {change.largest_growth:.4f}")
            if change.mismatch <= tolerance:
                if equilibrium.imbalance() <= allowed:
                    self.damage_grew = change.mean_growth > 0.0
                    return equilibrium.averages
                if T.hold:
                    self._anderson.forget()
                    continue
            weights = self._anderson.mix(self._step, length, strain_move)
            if T.trace: print(" " * 80, weights.round(2))
            if weights.any():
                cell.imply_damage()
            cell.adopt_damage()
            equilibrium.evaluate()
        raise Failure(DAMAGE if change.mismatch > tolerance else EQUILIBRIUM)
