"""The scenes of a 2D run: one pixel for each voxel, under the outlines of the particles."""

from dataclasses import replace

import numpy as np

from vizdamage.plotting import geometry, style
from vizdamage.plotting.drawn_image import DrawnImage
from vizdamage.plotting.scene import Scene

_BLANK = "#f7f9fb"


def fill(scene: Scene, drawn_image: DrawnImage) -> None:
    options, drawn_run = drawn_image.options, drawn_image.drawn_run
    colours = drawn_image.veiled(_SCENES.get(str(options.scene), _field)(scene, drawn_image))[:, :, 0]
    if options.scene == "deformed":
        scene.headline = drawn_image.deformed_headline()
        kept = drawn_image.intact.ravel()
        quads = geometry.face("field", colours, drawn_run.spacing, 2, 0.0)
        scene.layers = [replace(quads, cells=quads.cells[kept], cell_colours=colours.reshape(-1, 3)[kept])]
    elif options.deform:
        scene.layers.insert(0, geometry.face("field", colours, drawn_run.spacing, 2, 0.0))
    else:
        scene.picture = np.ascontiguousarray(colours.swapaxes(0, 1))
    if options.particles:
        outlines = drawn_run.phases.outlines(drawn_image.shift, (*colours.shape[:2], 1), 2, 0)
        scene.add(geometry.lines("outlines", outlines, colour=style.OUTLINE))
    if options.scene == "profile":
        scene.headline = f"{drawn_image.bar.label} along a line"
        scene.add(drawn_image.profile_line("#ff7f0e"), "Profile line")


def _field(scene: Scene, drawn_image: DrawnImage) -> np.ndarray:
    scene.headline, scene.bar = drawn_image.bar.label, drawn_image.bar
    scene.legend += drawn_image.grey_legend()
    return drawn_image.field_colours()


def _crack(scene: Scene, drawn_image: DrawnImage) -> np.ndarray:
    colours, level = _field(scene, drawn_image), drawn_image.options.level
    if level is None:
        mask, label, colour = drawn_image.failed, f"Crack, {drawn_image.cap_label}", style.CRACK
        scene.headline = drawn_image.crack_headline()
        if drawn_image.band and drawn_image.warning_signs:
            band, name = drawn_image.warning_signs
            outline = geometry.borders(band[:, :, 0], drawn_image.drawn_run.spacing)
            scene.add(geometry.lines("band", outline, colour=style.GATHERING, width=2), name)
    else:
        mask, label, colour = (
            drawn_image.reaching(level),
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
    phase = drawn_image.arranged(phases.phase)
    colours = np.full((*phase.shape, 3), style.rgb(_BLANK))
    for label, colour, members in phases.groups if drawn_image.options.particles else ():
        colours[np.isin(phase, members)] = style.rgb(colour)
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
