"""The scenes of a 2D run: one pixel for each voxel, under the outlines of the particles."""

import numpy as np

from vizdamage.analysis.core.voxels import reaches
from vizdamage.plotting import geometry, style
from vizdamage.plotting.drawn_image import DrawnImage
from vizdamage.plotting.scene import Scene

_BLANK = "#f7f9fb"


def fill(scene: Scene, drawn_image: DrawnImage) -> None:
    options = drawn_image.options
    phase = drawn_image.drawn_run.phases.phase
    colours = _SCENES.get(str(options.scene), _field)(scene, drawn_image)
    scene.picture = np.ascontiguousarray(drawn_image.arranged(colours)[:, :, 0].swapaxes(0, 1))
    if options.particles:
        outlines = geometry.borders(drawn_image.arranged(phase)[:, :, 0], drawn_image.drawn_run.spacing)
        scene.add(geometry.lines("outlines", outlines, colour=style.OUTLINE))
    if options.scene == "profile":
        scene.headline = f"{drawn_image.bar.label} along a line"
        scene.add(drawn_image.profile_line("#ff7f0e"), "Profile line")


def _field(scene: Scene, drawn_image: DrawnImage) -> np.ndarray:
    scene.headline, scene.bar = drawn_image.bar.label, drawn_image.bar
    scene.legend += drawn_image.grey_legend()
    return drawn_image.colours(drawn_image.values, drawn_image.drawn_run.phases.phase)


def _crack(scene: Scene, drawn_image: DrawnImage) -> np.ndarray:
    colours, level = _field(scene, drawn_image), drawn_image.options.level
    if level is None:
        mask, label, colour = drawn_image.failed, f"Crack, {drawn_image.cap_label}", style.CRACK
        scene.headline = drawn_image.crack_headline()
    else:
        mask, label, colour = (
            reaches(drawn_image.values, level),
            drawn_image.level_label(level),
            style.GATHERING,
        )
        scene.headline = f"Voxels where {label}" if mask.any() else f"No voxel has reached {label}"
    if mask.any():
        colours[mask] = style.rgb(colour)
        scene.legend.insert(0, (label, colour))
    return colours


def _blank(scene: Scene, drawn_image: DrawnImage) -> np.ndarray:
    phases = drawn_image.drawn_run.phases
    colours = np.full((*phases.phase.shape, 3), style.rgb(_BLANK))
    for label, colour, members in phases.groups if drawn_image.options.particles else ():
        colours[np.isin(phases.phase, members)] = style.rgb(colour)
        scene.legend.append((label, colour))
    return colours


def _levels(scene: Scene, drawn_image: DrawnImage) -> np.ndarray:
    scene.headline = f"{drawn_image.bar.label}: nested levels"
    colours = _blank(scene, drawn_image)
    for at, (mask, label, colour) in enumerate(drawn_image.nested_levels()):
        colours[mask] = style.rgb(colour)
        scene.legend.insert(at, (label, colour))
    return colours


def _failure(scene: Scene, drawn_image: DrawnImage) -> np.ndarray:
    scene.headline = "Failure map: when each voxel failed"
    colours, (failed, strain) = _blank(scene, drawn_image), drawn_image.failures()
    colours[failed] = drawn_image.bar.colours(strain[failed])
    return colours


_SCENES = {"crack": _crack, "levels": _levels, "failure": _failure}
