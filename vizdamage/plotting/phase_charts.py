"""Charts of one run by phase: means along the curve, and histograms."""

import itertools

import numpy as np

from vizdamage.errors import InputError
from vizdamage.plotting import style
from vizdamage.plotting.charts import Axis, Chart, Line
from vizdamage.plotting.drawn_run import DrawnRun
from vizdamage.plotting.scene import ColourBar
from vizdamage.text.keys import choose
from vizdamage.text.units import with_unit

_BINS = 40
_OTHER_COLOURS = (style.INK, *style.RUNS[1:])


def means(drawn_run: DrawnRun, quantity: str) -> Chart:
    """The mean "stress" or "strain" of each phase against the cell's strain, in the driven component."""
    run = drawn_run.run
    column = f"{choose('quantity', quantity, ['stress', 'strain'])}_{run.driven_component}"
    colours = _colours(drawn_run)
    lines = [
        Line(name, colours[name], drawn_run.strain, one[column]) for name, one in run.phase_means().items()
    ]
    return Chart(
        Axis.over(f"Strain {run.driven_component}", [drawn_run.strain], 5),
        Axis.over(
            with_unit(f"Mean {quantity} {run.driven_component}", style.field_unit(column, run.units)),
            [line.y for line in lines],
            4,
        ),
        lines,
    )


def histogram(drawn_run: DrawnRun, index: int, field: str, bar: ColourBar) -> Chart:
    """A field over the range of its colours, as a line of steps for each phase that has it."""
    found = drawn_run.run[index].histogram(field, _BINS, (bar.low, bar.high))
    colours = _colours(drawn_run)
    lacking = [drawn_run.run.phase_names[at] for at in drawn_run.lacking(field)]
    lines = [
        Line(name, colours[name], found.edges.repeat(2), np.pad(100 * shares.repeat(2), 1))
        for name, shares in found.fractions.items()
        if name not in lacking
    ]
    if not lines:
        raise InputError(f"no phase has {field}")
    return Chart(
        Axis.between(bar.label, bar.low, bar.high, 5),
        Axis.over("Share of each phase now (%)", [line.y for line in lines], 4),
        lines,
    )


def _colours(drawn_run: DrawnRun) -> dict[str, str]:
    """Particles keep the colour that they have in the scenes."""
    others = itertools.cycle(_OTHER_COLOURS)
    return {
        name: drawn_run.phases.colour(at) or next(others) for at, name in enumerate(drawn_run.run.phase_names)
    }
