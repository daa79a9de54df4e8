"""The load path: what each step prescribes, and where on it the run stands."""

import math
from typing import Any

import numpy as np

from vizdamage.case.loads import COMPONENTS, Load
from vizdamage.errors import InputError
from vizdamage.solver.mechanics.control import Control

_OUT_OF_PLANE = ("zz", "yz", "xz")


def end_of(load: Load, flat: bool, stress_unit: float) -> Control:
    """A component that the step does not name has zero stress, or zero strain if out of a 2D plane."""
    named = {**load.stress, **load.stress_ratio}
    strain = {name: 0.0 for name in _OUT_OF_PLANE if flat and name not in named} | load.strain
    return Control(
        np.array([name not in strain for name in COMPONENTS]),
        np.array([strain.get(name, load.stress.get(name, 0.0) / stress_unit) for name in COMPONENTS]),
        np.array([load.stress_ratio.get(name, 0.0) for name in COMPONENTS]),
        COMPONENTS.index(load.driven_component or "xx") if load.stress_ratio else 0,
    )


class LoadPath:
    """`position` counts the stated increments of the current `step`; `time` those of the whole run."""

    def __init__(self, loads: tuple[Load, ...], flat: bool, stress_unit: float) -> None:
        self.ends = [end_of(load, flat, stress_unit) for load in loads]
        self.counts = [load.nominal_increments for load in loads]
        self._chosen = [load.increments is None for load in loads]
        self.step, self.position = 0, 0.0
        self._start, self._start_time = np.zeros(6), 0.0

    @property
    def time(self) -> float:
        return self._start_time + self.position

    @property
    def progress(self) -> float:
        return (sum(self.counts[: self.step]) + self.position) / sum(self.counts)

    @property
    def chooses_steps(self) -> bool:
        """Whether the present load step leaves its increments to the solver."""
        return self._chosen[self.step]

    @property
    def span(self) -> np.ndarray:
        """What the present load step adds to each prescribed strain or stress."""
        return self.ends[self.step].target - self._start

    @property
    def step_done(self) -> bool:
        return self.position == self.counts[self.step]

    @property
    def done(self) -> bool:
        return self.step_done and self.step + 1 == len(self.ends)

    @property
    def leaves_plane(self) -> bool:
        """Whether some step shears out of the xy plane."""
        return any(end.target[4:].any() or end.ratio[4:].any() for end in self.ends)

    def begin_next_step(self, strain: np.ndarray, stress: np.ndarray) -> None:
        before, after = self.ends[self.step : self.step + 2]
        self._start = np.where(after.same_kind(before), before.target, after.value(strain, stress))
        self._start_time = self.time
        self.step, self.position = self.step + 1, 0.0

    def next_position(self, size: float) -> float:
        """Go on by `size`, but never past a stated increment nor to just before one."""
        stated = float(self.counts[self.step]) if self.chooses_steps else math.floor(self.position) + 1.0
        return stated if self.position + 1.25 * size >= stated else self.position + size

    def control_at(self, position: float) -> Control:
        end, share = self.ends[self.step], position / self.counts[self.step]
        return end._replace(
            target=end.target if share == 1.0 else self._start + share * (end.target - self._start)
        )

    def to_values(self) -> dict[str, Any]:
        return {
            "applied": [end.to_lists() for end in (*self.ends[: self.step], self.control_at(self.position))],
            "start": self._start.tolist(),
            "end": self.ends[self.step].to_lists(),
            "position": self.position,
            "time": self.time,
        }

    def stretch_since(self, values: dict[str, Any]) -> float:
        """How many times as long the present step is as the stored one."""
        ends = Control.from_lists(values["end"]), self.ends[self.step]
        stored, stated = (float(abs(end.target - self._start).max()) for end in ends)
        return stated / stored if stated and stored else 1.0

    def restore(self, values: dict[str, Any]) -> None:
        """Find the stored point on this path, which may be longer or have other increments."""
        applied = [Control.from_lists(lists) for lists in values["applied"]]
        if len(applied) > len(self.ends):
            raise InputError(f"the run has reached [[load]] {len(applied)}, which this case does not have")
        self.step, self._start = len(applied) - 1, np.array(values["start"], float)
        span, covered = self.span, applied[-1].target - self._start
        if span.any():
            position = float(covered @ span / (span @ span)) * self.counts[self.step]
        else:
            position = min(values["position"], self.counts[self.step])
        is_same = abs(position - values["position"]) < 2**-30
        self.position = values["position"] if is_same else float(round(position * 2**30) / 2**30)
        now = [*self.ends[: self.step], self.control_at(min(max(self.position, 0.0), self.counts[self.step]))]
        for number, (stored, stated) in enumerate(zip(applied, now, strict=True), start=1):
            allowed = 1e-8 * (abs(stored.target) + abs(self._start) + abs(span))
            differs = ~stored.same_kind(stated) | (abs(stored.target - stated.target) > allowed)
            if differs.any():
                raise InputError(
                    f"[[load]] {number} no longer passes through what the run has already applied, in "
                    f"{COMPONENTS[int(differs.argmax())]}. A resumed run can only extend its load"
                )
        self._start_time = values["time"] - self.position
