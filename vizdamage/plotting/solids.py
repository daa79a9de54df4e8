"""The scenes of a 3D run."""

from dataclasses import replace
from typing import Any

import numpy as np

from vizdamage.analysis.core.voxels import reaches
from vizdamage.plotting import geometry, style
from vizdamage.plotting.moment import Moment
from vizdamage.plotting.options import AXES
from vizdamage.plotting.scene import Layer, Scene

_NESTED_OPACITIES = (0.22, 0.4, 1.0)


def fill(scene: Scene, moment: Moment) -> None:
    options = moment.options
    _SCENES[str(options.scene)](scene, moment)
    if options.particles and options.scene not in ("slice", "clip"):
        moment.subject.phases.add_to(scene, moment.shift, options.tiles)


def _body(name: str, mask: np.ndarray, moment: Moment, **look: Any) -> Layer:
    return geometry.body(name, moment.arranged(mask), moment.subject.spacing, **look)


def _add_crack(scene: Scene, moment: Moment, opacity: float = 1.0) -> None:
    crack = _body("crack", moment.failed, moment, colour=style.CRACK, opacity=opacity)
    scene.add(crack, f"Crack, {moment.cap_label}")


def _crack(scene: Scene, moment: Moment) -> None:
    level = moment.options.level
    if level is not None:
        mask, label = reaches(moment.values, level), moment.level_label(level)
        scene.headline = f"Voxels where {label}" if mask.any() else f"No voxel has reached {label}"
        scene.add(_body("level", mask, moment, colour=style.GATHERING), label)
        return
    scene.headline = moment.crack_headline()
    _add_crack(scene, moment)
    if moment.gathering:
        mask, label = moment.gathering
        opacity = 0.4 if moment.failed.any() else 1.0
        scene.add(
            _body("gathering", mask, moment, colour=style.GATHERING, opacity=opacity), f"Gathering, {label}"
        )


def _levels(scene: Scene, moment: Moment) -> None:
    scene.headline = f"{moment.bar.label}: nested levels"
    for at, (mask, label, colour) in enumerate(moment.nested_levels()):
        layer = _body(f"level {at}", mask, moment, colour=colour, opacity=_NESTED_OPACITIES[at])
        # The levels end on the same faces of the cell. Keep them apart there, or they would flicker.
        scene.add(replace(layer, points=layer.points + 0.002 * at * (scene.size / 2 - layer.points)))
        scene.legend.append((label, colour))


def _cut(scene: Scene, moment: Moment) -> None:
    """A slice, or the block behind it."""
    options, spacing = moment.options, moment.subject.spacing
    axis = AXES.index(str(options.axis))
    index = moment.cut_index(axis)
    values, phase = moment.arranged(moment.values), moment.arranged(moment.subject.phases.phase)
    if options.scene == "slice":
        cuts = [(axis, index, index + 0.5)]
    else:
        kept = (slice(None),) * axis + (slice(index + 1),)
        values, phase = values[kept], phase[kept]
        cuts = [(side, at, end) for side in range(3) for at, end in ((0, 0), (-1, phase.shape[side]))]
        scene.add(geometry.box(spacing * phase.shape, name="block"))
    planes = [((slice(None),) * side + (at,), side, height * spacing[side]) for side, at, height in cuts]

    def outlines(labels: np.ndarray) -> np.ndarray:
        # Just off each face on either side, where the depth test cannot hide them.
        return np.concatenate(
            [
                geometry.borders(labels[at], spacing, side, height + lift)
                for at, side, height in planes
                for lift in (-1e-3, 1e-3)
            ]
        )

    faces = [
        geometry.face("field", moment.colours(values[at], phase[at]), spacing, side, height)
        for at, side, height in planes
    ]
    scene.add(geometry.merged(faces))
    if options.particles:
        scene.add(geometry.lines("outlines", outlines(phase), colour=style.OUTLINE))
    if options.crack and moment.failed.any():
        failed = moment.arranged(moment.failed)
        if options.scene == "slice":
            scene.add(
                geometry.lines("crack outline", outlines(failed), colour=style.CRACK, width=2),
                f"Crack, {moment.cap_label}",
            )
        else:
            beyond = np.arange(failed.shape[axis]).reshape(-1, *(1,) * (2 - axis)) > index
            scene.add(
                geometry.body("crack", failed & beyond, spacing, colour=style.CRACK),
                f"Crack, {moment.cap_label}",
            )
    where = ((index - moment.shift[axis]) % moment.subject.grid[axis] + 0.5) * moment.voxels.spacing[axis]
    scene.headline = f"{moment.bar.label}, cut at {options.axis} = {style.number(where, 3)}"
    scene.legend += moment.grey_legend()
    scene.bar = moment.bar


def _failure(scene: Scene, moment: Moment) -> None:
    failed, strain = map(moment.arranged, moment.failures())
    if moment.options.axis:
        scene.headline = "Failure map: when each voxel failed"
        axis = AXES.index(moment.options.axis)
        failed[(slice(None),) * axis + (slice(moment.cut_index(axis) + 1, None),)] = False
    else:
        scene.headline = "Failure map: when the crack reached each place"
        strain = moment.arranged(moment.subject.arrival)
    scene.add(geometry.body("failure", failed, moment.subject.spacing, (strain, moment.bar)))


def _profile(scene: Scene, moment: Moment) -> None:
    scene.headline = f"{moment.bar.label} along a line"
    scene.add(moment.profile_line(style.INK), "Profile line")
    if moment.options.crack:
        _add_crack(scene, moment, opacity=0.55)


_SCENES = {
    "crack": _crack,
    "levels": _levels,
    "slice": _cut,
    "clip": _cut,
    "failure": _failure,
    "profile": _profile,
}
