"""The solver: it converges one increment after another, and hands each out."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from vizdamage.case import Case
from vizdamage.case.loads import COMPONENTS
from vizdamage.errors import ConvergenceError, InputError
from vizdamage.microstructure import grid_limits
from vizdamage.parallel import resources
from vizdamage.parallel.communicator import Communicator
from vizdamage.parallel.error_propagation import on_each
from vizdamage.solver.coupling.staggered import Coupling
from vizdamage.solver.footprint import bytes_per_voxel
from vizdamage.solver.grid.sizes import hint_at_faster_grid
from vizdamage.solver.grid.slab import Grid
from vizdamage.solver.grid.tensors import size_of
from vizdamage.solver.increment import Increment, Snapshot
from vizdamage.solver.mechanics.cell import Averages, Cell
from vizdamage.solver.mechanics.control import Control
from vizdamage.solver.nonconvergence import NotConverged
from vizdamage.solver.output.fields import Describer
from vizdamage.solver.output.figures import Figures
from vizdamage.solver.stepping.diagnosis import explain
from vizdamage.solver.stepping.history import LoadHistory
from vizdamage.solver.stepping.load_path import LoadPath
from vizdamage.solver.stepping.predictor import Predictor
from vizdamage.solver.stepping.step_control import Attempt, StepControl


def solve(case: Case, *, threads: int | None = None) -> Iterator[Increment]:
    """Yield the unloaded state and then each converged increment, without writing any file.

    `threads` is the most that the solver uses; by default, all the cores that this process may have.
    Raises `ConvergenceError` if an increment fails even at the least step.
    """
    if not hasattr(case, "microstructure"):
        raise InputError(f"solve needs a Case, not {case!r:.60}: read a file with Case.load first")
    return Solver(case, threads).increments()


class Solver:
    """`interrupt` is called in every iteration, and may raise to leave an increment unfinished."""

    def __init__(
        self,
        case: Case,
        threads: int | None = None,
        comm: Communicator | None = None,
        interrupt: Callable[[], None] | None = None,
    ) -> None:
        comm = comm or Communicator()
        threads = (
            resources.available_cores() if threads is None else resources.THREADS.check("threads", threads)
        )
        counts, spacing = (
            tuple(map(int, case.microstructure.grid)),
            tuple(map(float, case.microstructure.spacing)),
        )
        own_bytes = math.prod(counts) * bytes_per_voxel(case) / comm.size
        on_each(comm, lambda: resources.require_memory(own_bytes, grid_limits.name_grid(counts)))
        hint_at_faster_grid(counts)
        stress_unit = max(phase.material.stiffness for phase in case.phases) or 1.0

        self._case = case
        self._path = LoadPath(case.loads, len(counts) == 2, stress_unit)
        components = 3 if self._path.leaves_plane else len(counts)
        self._cell = Cell(case, Grid(counts, spacing, components, threads, comm), stress_unit)
        self._coupling = Coupling(case, self._cell, interrupt or (lambda: None))
        self._predictor = Predictor(self._cell)
        self._describer, self._figures = Describer(case, self._cell), Figures(case, self._cell)
        self._history, self._driven = LoadHistory(), COMPONENTS.index(case.driven_component)
        self._steps = StepControl(
            min(filter(None, (phase.material.yield_stress for phase in case.phases)), default=0.0)
            / stress_unit
        )
        self._started = False

    def increments(self) -> Iterator[Increment]:
        if not self._started:
            self._started = True
            yield self._describe(dict.fromkeys([*self._coupling.counts(), "cutbacks"], 0))
        while not self._finished:
            before = self._coupling.counts()
            cutbacks = self._advance()
            counts = {name: count - before[name] for name, count in self._coupling.counts().items()}
            yield self._describe(counts | {"cutbacks": cutbacks})

    @property
    def _finished(self) -> bool:
        return self._path.done or self._history.has_fallen_to(self._case.solver.stop_stress_fraction)

    def _advance(self) -> int:
        """Converge the next increment, halving it until that works. Returns how often it was halved."""
        cell, path, history, steps = self._cell, self._path, self._history, self._steps
        if path.step_done:
            path.begin_next_step(cell.strain, cell.stress)
            self._predictor.forget()
        count, chosen = path.counts[path.step], path.chooses_steps
        if path.position == 0.0:
            first = count * steps.first_size(self._elastic_stress())
            history.step_size = first if chosen else history.step_size
        size, cutbacks = history.step_size if chosen else min(1.0, history.step_size), 0
        least = self._case.solver.min_step
        while True:
            position = path.next_position(size)
            control, size = path.control_at(position), position - path.position
            try:
                averages, attempt = self._attempt(control, size / count, cutbacks)
            except NotConverged as failure:
                size, cutbacks = size / 2, cutbacks + 1
                if size < least:
                    raise ConvergenceError(explain(failure, self._case, cell, path, control)) from None
                self._coupling.clear()
                continue
            next_size = max(least, count * steps.resized(attempt, size / count))
            if not (chosen and size > 2 * least and steps.is_too_long(attempt, size / count)):
                break
            size = next_size
        self._predictor.remember(size / count)
        history.add(cell, averages, self._driven, self._coupling.damage_grew)
        steps.add(attempt, size / count, averages.stress)
        cell.commit(averages.stress)
        path.position = position
        if chosen:
            history.step_size = min(size, next_size) if cutbacks else next_size
        else:
            history.step_size = size if cutbacks else min(1.0, 2.0 * max(size, history.step_size))
        return cutbacks

    def _attempt(self, control: Control, size: float, cutbacks: int) -> tuple[Averages, Attempt]:
        """Converge an increment of this share of the load step, without committing it."""
        cell, coupling = self._cell, self._coupling
        cell.begin()
        predicted = self._predictor.predict(size)
        cell.strain_change = np.where(control.free, cell.strain_change, control.target - cell.strain)
        averages = coupling.converge(control, self._history.largest_stress_norm, predicted, cutbacks)
        turn = self._predictor.turn_of_damage(size, coupling.scratch)
        return averages, Attempt(
            cell.strain_change, averages.stress - cell.stress, turn, cell.nearness_to_failure()
        )

    def _elastic_stress(self) -> float:
        """About what the load step would add to the stress of the softest solid, if that stayed elastic."""
        free = self._path.ends[self._path.step].free
        return size_of(self._path.span * np.where(free, 1.0, self._coupling.softest))

    def _describe(self, counts: dict[str, int]) -> Increment:
        cell, describer = self._cell, self._describer
        fields, field_data = describer.image()
        return Increment(
            number=self._history.increments,
            time=self._path.time,
            progress=self._path.progress,
            last=self._finished,
            mean_strain=cell.strain.copy(),
            mean_stress=cell.stress * cell.stress_unit,
            figures=self._figures.of_damage()
            | counts
            | {"step_error": self._steps.step_error}
            | self._figures.of_phases(),
            caps={name: caps.copy() for name, caps in describer.caps.items()},
            fields=fields,
            field_data=field_data,
        )

    def _stored_arrays(self) -> dict[str, np.ndarray]:
        rows = [*self._cell.stored_rows(), *self._predictor.stored_rows()]
        return {name: self._cell.grid.voxels_of(row) for name, row in rows}

    def snapshot(self) -> Snapshot:
        """The last converged state, whatever has happened since."""
        values: dict[str, Any] = {
            "strain": self._cell.strain.tolist(),
            "stress": self._cell.stress.tolist(),
            "path": self._path.to_values(),
            "predictor": self._predictor.to_values(),
            "steps": vars(self._steps).copy(),
            "record": vars(self._history).copy(),
        }
        return Snapshot(values, self._stored_arrays())

    def restore(self, snapshot: Snapshot) -> None:
        """Go on from a snapshot of the same materials and microstructure. The load may have been extended."""
        values = snapshot.values
        self._path.restore(values["path"])
        for name, array in self._stored_arrays().items():
            # A load extended out of the plane of a 2D cell adds a z displacement, which starts from zero.
            if name in snapshot.arrays or not name.endswith(("displacement_z", ".z")):
                array[...] = snapshot.arrays[name]
        self._cell.strain, self._cell.stress = np.array(values["strain"]), np.array(values["stress"])
        stretch = self._path.stretch_since(values["path"])
        self._predictor.restore(values["predictor"], stretch)
        self._history = LoadHistory(**values["record"])
        # Format 1 knew no step control, and its path is taken to have been straight.
        self._steps = replace(self._steps, **values.get("steps", {"travel": size_of(self._cell.strain)}))
        self._steps.stress_rate = [rate * stretch for rate in self._steps.stress_rate]
        if self._path.chooses_steps:
            self._history.step_size /= stretch
        self._started = True
