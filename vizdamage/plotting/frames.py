"""One step of a comparison, described in full. The viewer and `render` both draw this."""

from dataclasses import dataclass

import numpy as np

from vizdamage.analysis.core.cracks import Cracks, Measures
from vizdamage.errors import InputError
from vizdamage.plotting import geometry, maps, solids, style
from vizdamage.plotting.charts import Axis, Chart, Line
from vizdamage.plotting.comparison import Comparison
from vizdamage.plotting.moment import Moment
from vizdamage.plotting.options import SceneOptions
from vizdamage.plotting.scene import ColourBar, Scene
from vizdamage.plotting.subject import Subject
from vizdamage.terminal import printable


@dataclass(eq=False)
class Panel:
    """One run's part of a frame.

    Attributes:
        increment: Its row on the curve; None if the run has written nothing yet.
        state: That row in words.
        load: The driven component.
    """

    name: str
    colour: str
    load: str
    scene: Scene
    increment: int | None = None
    state: str = ""
    measures: Measures | None = None
    profile: Line | None = None


@dataclass(frozen=True, eq=False)
class Frame:
    """`options` are those asked for, with the open choices made; `scale` is the field's range."""

    options: SceneOptions
    scale: ColourBar
    panels: list[Panel]
    profiles: Chart | None


def describe(comparison: Comparison, step: int, options: SceneOptions, *, measure: bool = False) -> Frame:
    """A run that cannot be shown gets a scene that says why."""
    options = comparison.settle(options)
    if options.scene == "failure":
        bar = comparison.failure_bar(options.limits)
    else:
        bar = comparison.bar(str(options.field), options.limits)
    panels = []
    for subject, colour in zip(comparison.subjects, style.RUNS, strict=False):
        panel = Panel(subject.name, colour, subject.run.driven_component, _empty(subject, options))
        try:
            _fill(panel, subject, _locate(panel, subject, comparison, step), options, bar, measure)
        except InputError as error:
            panel.scene = _empty(subject, options)
            panel.scene.problem = printable(str(error).encode(errors="replace").decode())
        panels.append(panel)
    lines = [panel.profile for panel in panels if panel.profile]
    distance = Axis.over("Distance along the line", [line.x for line in lines])
    profiles = (
        Chart(distance, Axis.over(bar.label, [np.array([bar.low, bar.high])]), lines) if lines else None
    )
    return Frame(options, bar, panels, profiles)


def _empty(subject: Subject, options: SceneOptions) -> Scene:
    scene = Scene(subject.spacing * subject.grid * options.tiles * (1, 1, not subject.flat), subject.flat)
    scene.add(geometry.box(scene.size, options.tiles))
    return scene


def _locate(panel: Panel, subject: Subject, comparison: Comparison, step: int) -> int:
    if not len(subject.run):
        raise InputError(f"{subject.name} has written no increment yet")
    index = comparison.index(subject, step)
    row = panel.increment = int(subject.numbers[index])
    strain, stress = style.number(subject.strain[row]), style.number(subject.stress[row])
    panel.state = f"Increment {row} · strain {strain} · stress {stress}"
    if comparison.lead.travel[step] > subject.travel[-1] * (1 + 1e-6):
        panel.scene.notes.append("goes no further")
    return index


def _fill(
    panel: Panel, subject: Subject, index: int, options: SceneOptions, bar: ColourBar, measure: bool
) -> None:
    scene, moment = panel.scene, Moment(subject, index, options, bar)
    (maps if subject.flat else solids).fill(scene, moment)
    if options.scene == "failure":
        scene.bar = bar if len(subject.failure_rows) else None
        if not moment.failures()[0].any():
            scene.headline = "Failure map: no voxel has failed yet"
    if options.scene == "profile":
        panel.profile = Line(panel.name, panel.colour, moment.profile.distance, moment.profile.values)
    if any(moment.shift):
        steps = ", ".join(map(style.number, moment.shift[: len(subject.run.grid)]))
        scene.notes.append(f"shifted by ({steps}) voxels")
    if measure and subject.caps:
        panel.measures = Cracks(moment.failed, moment.voxels.spacing).measures(moment.voxels.load_direction)
