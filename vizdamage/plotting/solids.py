"""The scenes of a 3D run."""

from dataclasses import replace
from typing import Any

import numpy as np

from vizdamage.analysis.core.voxels import reaches
from vizdamage.plotting import geometry, style
from vizdamage.plotting.drawn_image import DrawnImage
from vizdamage.plotting.options import AXES
from vizdamage.plotting.scene import Layer, Scene

_NESTED_OPACITIES = (0.22, 0.4, 1.0)


def fill(scene: Scene, drawn_image: DrawnImage) -> None:
    options = drawn_image.options
    _SCENES[str(options.scene)](scene, drawn_image)
    if options.particles and options.scene not in ("slice", "clip"):
        drawn_image.drawn_run.phases.add_to(scene, drawn_image.shift, options.tiles)


def _body(name: str, mask: np.ndarray, drawn_image: DrawnImage, **look: Any) -> Layer:
    return geometry.body(name, drawn_image.arranged(mask), drawn_image.drawn_run.spacing, **look)


def _add_crack(scene: Scene, drawn_image: DrawnImage, opacity: float = 1.0) -> None:
    crack = _body("crack", drawn_image.failed, drawn_image, colour=style.CRACK, opacity=opacity)
    scene.add(crack, f"Crack, {drawn_image.cap_label}")


def _crack(scene: Scene, drawn_image: DrawnImage) -> None:
    level = drawn_image.options.level
    if level is not None:
        mask, label = reaches(drawn_image.values, level), drawn_image.level_label(level)
        scene.headline = f"Voxels where {label}" if mask.any() else f"No voxel has reached {label}"
        scene.add(_body("level", mask, drawn_image, colour=style.GATHERING), label)
        return
    scene.headline = drawn_image.crack_headline()
    _add_crack(scene, drawn_image)
    if drawn_image.gathering:
        mask, label = drawn_image.gathering
        opacity = 0.4 if drawn_image.failed.any() else 1.0
        scene.add(
            _body("gathering", mask, drawn_image, colour=style.GATHERING, opacity=opacity),
            f"Gathering, {label}",
        )


def _levels(scene: Scene, drawn_image: DrawnImage) -> None:
    scene.headline = f"{drawn_image.bar.label}: nested levels"
    for at, (mask, label, colour) in enumerate(drawn_image.nested_levels()):
        layer = _body(f"level {at}", mask, drawn_image, colour=colour, opacity=_NESTED_OPACITIES[at])
        # The levels end on the same faces of the cell. Keep them apart there, or they would flicker.
        scene.add(replace(layer, points=layer.points + 0.002 * at * (scene.size / 2 - layer.points)))
        scene.legend.append((label, colour))


def _cut(scene: Scene, drawn_image: DrawnImage) -> None:
    """A slice, or the block behind it."""
    options, spacing = drawn_image.options, drawn_image.drawn_run.spacing
    axis = AXES.index(str(options.axis))
    index = drawn_image.cut_index(axis)
    values, phase = (
        drawn_image.arranged(drawn_image.values),
        drawn_image.arranged(drawn_image.drawn_run.phases.phase),
    )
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
        geometry.face("field", drawn_image.colours(values[at], phase[at]), spacing, side, height)
        for at, side, height in planes
    ]
    scene.add(geometry.merged(faces))
    if options.particles:
        scene.add(geometry.lines("outlines", outlines(phase), colour=style.OUTLINE))
    if options.crack and drawn_image.failed.any():
        failed = drawn_image.arranged(drawn_image.failed)
        if options.scene == "slice":
            scene.add(
                geometry.lines("crack outline", outlines(failed), colour=style.CRACK, width=2),
                f"Crack, {drawn_image.cap_label}",
            )
        else:
            beyond = np.arange(failed.shape[axis]).reshape(-1, *(1,) * (2 - axis)) > index
            scene.add(
                geometry.body("crack", failed & beyond, spacing, colour=style.CRACK),
                f"Crack, {drawn_image.cap_label}",
            )
    where = (
        (index - drawn_image.shift[axis]) % drawn_image.drawn_run.grid[axis] + 0.5
    ) * drawn_image.voxels.spacing[axis]
    scene.headline = f"{drawn_image.bar.label}, cut at {options.axis} = {style.number(where, 3)}"
    scene.legend += drawn_image.grey_legend()
    scene.bar = drawn_image.bar


def _failure(scene: Scene, drawn_image: DrawnImage) -> None:
    failed, strain = map(drawn_image.arranged, drawn_image.failures())
    if drawn_image.options.axis:
        scene.headline = "Failure map: when each voxel failed"
        axis = AXES.index(drawn_image.options.axis)
        failed[(slice(None),) * axis + (slice(drawn_image.cut_index(axis) + 1, None),)] = False
    else:
        scene.headline = "Failure map: when the crack reached each place"
        strain = drawn_image.arranged(drawn_image.drawn_run.arrival)
    scene.add(geometry.body("failure", failed, drawn_image.drawn_run.spacing, (strain, drawn_image.bar)))


def _profile(scene: Scene, drawn_image: DrawnImage) -> None:
    scene.headline = f"{drawn_image.bar.label} along a line"
    scene.add(drawn_image.profile_line(style.INK), "Profile line")
    if drawn_image.options.crack:
        _add_crack(scene, drawn_image, opacity=0.55)


_SCENES = {
    "crack": _crack,
    "levels": _levels,
    "slice": _cut,
    "clip": _cut,
    "failure": _failure,
    "profile": _profile,
}
