"""The scenes of a 2D run: one pixel for each voxel, under the outlines of the particles."""

import numpy as np

from vizdamage.analysis.core.voxels import reaches
from vizdamage.plotting import geometry, style
from vizdamage.plotting.moment import Moment
from vizdamage.plotting.scene import Scene

_BLANK = "#f7f9fb"


def fill(scene: Scene, moment: Moment) -> None:
    options = moment.options
    phase = moment.subject.phases.phase
    colours = _SCENES.get(str(options.scene), _field)(scene, moment)
    scene.picture = np.ascontiguousarray(moment.arranged(colours)[:, :, 0].swapaxes(0, 1))
    if options.particles:
        outlines = geometry.borders(moment.arranged(phase)[:, :, 0], moment.subject.spacing)
        scene.add(geometry.lines("outlines", outlines, colour=style.OUTLINE))
    if options.scene == "profile":
        scene.headline = f"{moment.bar.label} along a line"
        scene.add(moment.profile_line("#ff7f0e"), "Profile line")


def _field(scene: Scene, moment: Moment) -> np.ndarray:
    scene.headline, scene.bar = moment.bar.label, moment.bar
    scene.legend += moment.grey_legend()
    return moment.colours(moment.values, moment.subject.phases.phase)


def _crack(scene: Scene, moment: Moment) -> np.ndarray:
    colours, level = _field(scene, moment), moment.options.level
    if level is None:
        mask, label, colour = moment.failed, f"Crack, {moment.cap_label}", style.CRACK
        scene.headline = moment.crack_headline()
    else:
        mask, label, colour = reaches(moment.values, level), moment.level_label(level), style.GATHERING
        scene.headline = f"Voxels where {label}" if mask.any() else f"No voxel has reached {label}"
    if mask.any():
        colours[mask] = style.rgb(colour)
        scene.legend.insert(0, (label, colour))
    return colours


def _blank(scene: Scene, moment: Moment) -> np.ndarray:
    phases = moment.subject.phases
    colours = np.full((*phases.phase.shape, 3), style.rgb(_BLANK))
    for label, colour, members in phases.groups if moment.options.particles else ():
        colours[np.isin(phases.phase, members)] = style.rgb(colour)
        scene.legend.append((label, colour))
    return colours


def _levels(scene: Scene, moment: Moment) -> np.ndarray:
    scene.headline = f"{moment.bar.label}: nested levels"
    colours = _blank(scene, moment)
    for at, (mask, label, colour) in enumerate(moment.nested_levels()):
        colours[mask] = style.rgb(colour)
        scene.legend.insert(at, (label, colour))
    return colours


def _failure(scene: Scene, moment: Moment) -> np.ndarray:
    scene.headline = "Failure map: when each voxel failed"
    colours, (failed, strain) = _blank(scene, moment), moment.failures()
    colours[failed] = moment.bar.colours(strain[failed])
    return colours


_SCENES = {"crack": _crack, "levels": _levels, "failure": _failure}
