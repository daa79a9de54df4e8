"""The description of the stress-strain curves and of the line profiles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vizdamage.plotting import style
from vizdamage.plotting.comparison import Comparison

# Outlines around the origin, with y up.
_SHAPES = {
    "first_damage": ((0, 1.15), (-1.1, -0.8), (1.1, -0.8)),
    "peak_stress": ((0, 1.25), (-1, 0), (0, -1.25), (1, 0)),
    "first_failure": ((-0.8, 0.8), (-0.8, -0.8), (0.8, -0.8), (0.8, 0.8)),
    "spanning_crack": tuple(
        (float(radius * np.sin(turn * np.pi / 5)), float(radius * np.cos(turn * np.pi / 5)))
        for turn, radius in enumerate((1.45, 0.68) * 5)
    ),
}


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    ticks: list[float]
    texts: list[str]

    @classmethod
    def over(cls, label: str, values: Sequence[np.ndarray]) -> "Axis":
        joined = np.concatenate([[0.0], *values])
        # Round-off just below zero must not move the axis off the origin.
        joined[np.abs(joined) < 1e-3 * np.abs(joined).max()] = 0
        low, high = 1.05 * float(joined.min()), 1.05 * float(joined.max()) or float(not joined.any())
        ticks = [tick for tick in style.round_ticks(low, high, 7) if low <= tick <= high]
        return cls(label, low, high, ticks, [style.number(tick) for tick in ticks])


@dataclass(frozen=True)
class Mark:
    """An event on a curve, with the step that shows it."""

    label: str
    shape: tuple[tuple[float, float], ...]
    x: float
    y: float
    step: int


@dataclass(frozen=True, eq=False)
class Line:
    name: str
    colour: str
    x: np.ndarray
    y: np.ndarray
    marks: Sequence[Mark] = ()


@dataclass(frozen=True, eq=False)
class Chart:
    x: Axis
    y: Axis
    lines: list[Line]
    measured: Line | None = None


def stress_strain(comparison: Comparison) -> Chart:
    lines = []
    for drawn_run, colour in zip(comparison.drawn_runs, style.RUNS, strict=False):
        marks = [
            Mark(
                event.label,
                _SHAPES[event.name],
                event.strain,
                event.stress,
                comparison.step(drawn_run, event.index),
            )
            for event in drawn_run.events
        ]
        lines.append(Line(drawn_run.name, colour, drawn_run.strain, drawn_run.stress, marks))
    components = ", ".join(
        dict.fromkeys(drawn_run.run.driven_component for drawn_run in comparison.drawn_runs)
    )
    return Chart(
        Axis.over(f"Strain {components}", [line.x for line in lines]),
        Axis.over(f"Stress {components}", [line.y for line in lines]),
        lines,
    )
