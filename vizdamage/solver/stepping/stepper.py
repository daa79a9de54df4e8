"""One converged increment after another: its size, its cut-backs, and the particles that break in it."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from vizdamage.case import Case
from vizdamage.case.loads import COMPONENTS
from vizdamage.errors import ConvergenceError
from vizdamage.solver.coupling.staggered import Coupling
from vizdamage.solver.grid.tensors import size_of
from vizdamage.solver.mechanics.cell import Averages, Cell
from vizdamage.solver.mechanics.trust import Trust
from vizdamage.solver.nonconvergence import NotConverged
from vizdamage.solver.stepping.diagnosis import explain
from vizdamage.solver.stepping.history import LoadHistory
from vizdamage.solver.stepping.load_path import LoadPath, as_strain
from vizdamage.solver.stepping.predictor import Predictor
from vizdamage.solver.stepping.step_control import Attempt, StepControl

# A break takes this much time, so that the states before and after it are apart in a series.
_INSTANT = 2.0**-16
_TRIES_AFTER_A_BREAK = 6
# An increment that a break has cut to this share is too short to tell the rates.
_SHORT = 0.3


class Stepper:
    """Sizes are in stated increments."""

    def __init__(self, case: Case, cell: Cell, path: LoadPath, interrupt: Callable[[], None]) -> None:
        self._case, self._cell, self._path = case, cell, path
        self.coupling, self.predictor = Coupling(case, cell, interrupt), Predictor(cell)
        self.history, self._driven = LoadHistory(), COMPONENTS.index(case.driven_component)
        yield_stresses = [phase.material.yield_stress for phase in case.phases if phase.labels]
        self.steps = StepControl(min(filter(None, yield_stresses), default=0.0) / cell.stress_unit)
        self._committed_trust = Trust()
        self.breaks = None
        if case.particles_break:
            from vizdamage.solver.stepping.breaks import Breaks  # SciPy is slow to import.

            self.breaks = Breaks(case, cell)

    def advance(self) -> int:
        """Converge and commit the next increment. Returns how often it was cut back."""
        cell, path = self._cell, self._path
        if path.step_done:
            path.begin_next_step(cell.strain, cell.stress, cell.kinematics.gradient)
            self.predictor.forget()
            self.coupling.equilibrium.trust = Trust()
            if self.breaks:
                self.breaks.forget()
        if path.position == 0.0:
            free = path.ends[path.step].free
            first = self.steps.first_size(
                float(np.linalg.norm(path.span * np.where(free, 1.0, self.coupling.softest)))
            )
            self.history.step_size = path.count * first if path.chooses_steps else self.history.step_size
        return self._break() if self.breaks and self.breaks.are_due else self._load()

    def _load(self) -> int:
        path, history, steps, least = self._path, self.history, self.steps, self._case.solver.min_step
        planned, cutbacks, overshoots = history.step_size, 0, 0
        to_break = max(self.breaks.size_to_next(), least) if self.breaks else np.inf
        while True:
            full = path.next_position(planned)
            position = min(full, path.position + to_break)
            size = position - path.position
            try:
                averages, attempt = self._attempt(position, cutbacks, is_cut_short=position < full)
            except NotConverged as failure:
                planned, cutbacks = size / 2, cutbacks + 1
                self._recover(failure, is_hopeless=planned < least)
                continue
            resized = max(least, path.count * steps.resized(attempt, size / path.count))
            is_short = size < _SHORT * (full - path.position)
            share = self.breaks.share_to_first() if self.breaks else 1.0
            if size <= 2 * least:
                break
            if share < 1.0:
                # From one side, false position creeps up on a load that bends sharply.
                overshoots += 1
                to_break = max(size * (share if overshoots < 3 else min(share, 0.5)), least)
            elif path.chooses_steps and not is_short and steps.is_too_long(attempt, size / path.count):
                planned = resized
            else:
                break
        if not is_short:
            self.predictor.remember(size / path.count)
        steps.add(attempt, None if is_short else size / path.count, averages.stress)
        self._commit(averages, position, None if is_short else size)
        if not path.chooses_steps:
            history.step_size = min(size, planned) if cutbacks else min(1.0, 2.0 * max(size, planned))
        elif position == full:
            history.step_size = min(size, resized) if cutbacks else resized
        else:
            history.step_size = planned
        return cutbacks

    def _break(self) -> int:
        """Break what is overloaded, and solve again at the same load. There is no step to cut back."""
        assert self.breaks is not None
        self.breaks.release(self.history.increments + 1)
        position, tries = min(self._path.position + _INSTANT, self._path.next_position(1.0)), 0
        while True:
            try:
                averages, _ = self._attempt(position, tries, is_break=True)
                break
            except NotConverged as failure:
                tries += 1
                self._recover(failure, is_hopeless=tries == _TRIES_AFTER_A_BREAK)
        self.breaks.share_to_first()
        self.steps.forget()
        self._commit(averages, position, None)
        return tries

    def _attempt(
        self, position: float, cutbacks: int, is_break: bool = False, is_cut_short: bool = False
    ) -> tuple[Averages, Attempt]:
        """Converge an increment, without committing it."""
        cell, path = self._cell, self._path
        self._control, share = path.control_at(position), (position - path.position) / path.count
        cell.begin()
        predicted = is_break or self.predictor.predict(share)
        if self._control.is_deformation:
            self._control, spin = as_strain(self._control, cell.strain, cell.kinematics.gradient)
            cell.turn_by(spin, as_guess=not predicted)
        control = self._control
        cell.strain_change = np.where(control.free, cell.strain_change, control.target - cell.strain)
        slack = self.breaks.slack if self.breaks and (is_break or is_cut_short) else 1.0
        averages = self.coupling.converge(
            control, self.history.largest_stress_norm, predicted, cutbacks, slack
        )
        turn = self.predictor.turn_of_damage(share, self.coupling.scratch)
        # Free strains jump when a crack runs, however small the increment is.
        driven = cell.strain_change * ~control.free
        strain = driven if driven.any() and not control.stressed.any() else cell.strain_change
        return averages, Attempt(strain, averages.stress - cell.stress, turn, cell.nearness_to_failure())

    def _recover(self, failure: NotConverged, is_hopeless: bool) -> None:
        if is_hopeless:
            raise ConvergenceError(
                explain(failure, self._case, self._cell, self._path, self._control)
            ) from None
        self.coupling.clear()

    def _commit(self, averages: Averages, position: float, size: float | None) -> None:
        self.history.add(self._cell, averages, self._driven, self.coupling.damage_grew)
        self._cell.commit(averages.stress)
        self._path.position = position
        self._committed_trust = replace(self.coupling.equilibrium.trust)
        if self.breaks:
            self.breaks.commit(size)

    def to_values(self) -> dict[str, Any]:
        return {
            "path": self._path.to_values(),
            "predictor": self.predictor.to_values(),
            "steps": vars(self.steps).copy(),
            "record": vars(self.history).copy(),
            "trust": asdict(self._committed_trust),
        } | ({"breaks": self.breaks.to_values()} if self.breaks else {})

    def restore(self, values: dict[str, Any]) -> None:
        self._path.restore(values["path"])
        stretch = self._path.stretch_since(values["path"])
        self.predictor.restore(values["predictor"], stretch)
        self.history = LoadHistory(**values["record"])
        self._committed_trust = Trust(**values.get("trust", {}))
        self.coupling.equilibrium.trust = replace(self._committed_trust)
        # Format 1 knew no step control, and its path is taken to have been straight.
        self.steps = replace(self.steps, **values.get("steps", {"travel": size_of(self._cell.strain)}))
        self.steps.stress_rate = [rate * stretch for rate in self.steps.stress_rate]
        if self._path.chooses_steps:
            self.history.step_size /= stretch
        if self.breaks:
            self.breaks.restore(values["breaks"])
