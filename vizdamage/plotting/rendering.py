"""Pictures and films of runs, made with no display."""

import os
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from vizdamage.analysis.events import LABELS
from vizdamage.errors import InputError
from vizdamage.parallel import resources
from vizdamage.plotting.charts import stress_strain
from vizdamage.plotting.comparison import Comparison, Source
from vizdamage.plotting.figure import compose
from vizdamage.plotting.frames import describe
from vizdamage.plotting.options import SceneOptions
from vizdamage.plotting.painter import Painter
from vizdamage.text.decoding import user_path
from vizdamage.text.parameters import Range
from vizdamage.text.saving import drafting, refuse_existing

SUFFIXES = (".png", ".gif", ".mp4")
_PIXELS = Range(at_least=200, at_most=4096, whole=True)


def render(
    runs: Source | Iterable[Source],
    path: str | os.PathLike[str],
    *,
    increment: int | str | None = None,
    strain: float | None = None,
    size: Sequence[int] = (1400, 728),
    curve: bool = True,
    frames: int = 120,
    fps: float = 12,
    overwrite: bool = False,
    **options: Any,
) -> Path:
    """Draw a run, or up to six side by side, to a .png, .gif or .mp4 file. Return its path.

    Args:
        runs: A run, its folder, a study's folder, or a list of them.
        increment: The one to show, or to end the film on: its number, or an event's name such as
            "spanning_crack". By default a picture shows the cell when it has just broken, and a film
            runs to the end.
        strain: Show the increment nearest to this strain instead.
        size: Width and height in pixels.
        curve: Whether to draw the stress-strain curve.
        frames: At most this many increments, evenly spread, go into a film.
        fps: Frames per second.

    Keyword Args:
        scene: "crack", "levels", "slice", "clip", "failure" or "profile". By default the crack, or a clip if
            there is no damage model.
        field: By default the damage. Name a component as in "stress_xx".
        level: Where the crack's surface or the outermost nested level lies. By default, the cap.
        limits: The low and the high end of the colour bar.
        axis: "x", "y" or "z": across a slice, a clip or a cut in the failure map, or along a profile.
        position: Of that cut or line, as a share of the cell: one number, or one for each axis.
        tiles: Copies of the cell along each axis, up to 3.
        centre: Whether to shift the periodic cell so that the final crack passes through its middle.
        particles, crack: Whether to draw the particles, and the crack beside a slice, a clip or a profile.
    """
    target = _check_target(user_path(path), overwrite)
    chosen = SceneOptions(**options)
    if len(size) != 2:
        raise InputError("size is a width and a height, in pixels")
    pixels = (_PIXELS.check("width", size[0]), _PIXELS.check("height", size[1]))
    Range(at_least=0.5, at_most=3).check("width / height", pixels[0] / pixels[1])
    frames = Range(at_least=2, at_most=2000, whole=True).check("frames", frames)
    fps = Range(at_least=0.1, at_most=50).check("fps", fps)
    comparison = Comparison.open(runs)
    suffix = target.suffix.lower()
    step = _find_step(comparison, increment, strain)
    if chosen.field and chosen.field not in comparison.fields:
        raise InputError(f"there is no field {chosen.field!r:.60}; use one of {', '.join(comparison.fields)}")
    if suffix == ".png":
        steps = [comparison.telling_step if step is None else step]
    else:
        spread = np.linspace(0, len(comparison) - 1 if step is None else step, frames)
        steps = np.unique(spread.round().astype(int)).tolist()
    if suffix == ".gif":
        resources.require_memory(2 * len(steps) * pixels[0] * pixels[1], f"a GIF of {len(steps)} frames")
    with drafting(target) as draft, closing(pictures(comparison, steps, chosen, pixels, curve)) as images:
        _write(draft, images, fps)
    return target


def pictures(
    comparison: Comparison,
    steps: Sequence[int],
    options: SceneOptions,
    size: tuple[int, int],
    curve: bool = True,
) -> Generator[np.ndarray, None, None]:
    """The picture of each step. That of a broken image says so; if the last is, this raises."""
    curves = stress_strain(comparison) if curve else None
    final = describe(comparison, steps[-1], options)
    if all(panel.scene.problem for panel in final.panels):
        raise InputError(final.panels[0].scene.problem)
    camera = comparison.camera(options.tiles)
    with Painter() as painter:
        for step in steps:
            frame = final if step == steps[-1] else describe(comparison, step, options)

            def paint(at: int, pixels: tuple[int, int], panels: Any = frame.panels) -> np.ndarray:
                return painter.paint(panels[at].scene, camera, pixels)

            yield compose(frame, curves, paint, camera, size)


def _check_target(target: Path, overwrite: bool) -> Path:
    if target.suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot tell what to make of {target}: its name must end in {', '.join(SUFFIXES)}")
    if os.path.isdir(target) or not os.path.isdir(target.parent):
        raise InputError(f"cannot write {target}: give a file in a folder that exists")
    if not overwrite:
        refuse_existing(target)
    return target


def _find_step(comparison: Comparison, increment: int | str | None, strain: float | None) -> int | None:
    lead = comparison.lead
    if not len(comparison):
        raise InputError(f"{lead.run.folder} has no increment to show yet")
    if strain is not None:
        if increment is not None:
            raise InputError("give an increment or a strain, not both")
        strains = lead.strain[lead.numbers]
        slack = 0.01 * np.ptp(strains)
        if not strains.min() - slack <= Range().check("strain", strain) <= strains.max() + slack:
            raise InputError(
                f"strain = {strain:g} is not reached: it runs from {strains.min():g} to {strains.max():g}"
            )
        return int(np.argmin(np.abs(strains - strain)))
    if increment is None:
        return None
    if increment in LABELS:
        steps = [
            comparison.step(one, e.index)
            for one in comparison.drawn_runs
            for e in one.events
            if e.name == increment
        ]
        if not steps:
            raise InputError(f"the event {increment} has not happened in {lead.name}")
        return max(steps)
    if increment not in lead.numbers.tolist():
        raise InputError(
            f"{lead.name} has no image of increment {increment!r:.60}: its {len(comparison)} images run from "
            f"{lead.numbers[0]} to {lead.numbers[-1]}, and the events are {', '.join(LABELS)}"
        )
    return lead.numbers.tolist().index(increment)


def _write(path: Path, images: Iterator[np.ndarray], fps: float) -> None:
    from PIL import Image

    first = next(images)
    if path.suffix == ".png":
        Image.fromarray(first).save(path)
    elif path.suffix == ".gif":
        # The default palette would drop colours that cover little area, such as the legend's.
        reduced = (
            Image.fromarray(image).quantize(method=Image.Quantize.MAXCOVERAGE)
            for image in chain([first], images)
        )
        next(reduced).save(path, save_all=True, append_images=reduced, duration=1000 / fps, loop=0)
    else:
        _write_mp4(path, first, images, fps)


def _write_mp4(path: Path, first: np.ndarray, rest: Iterator[np.ndarray], fps: float) -> None:
    try:
        import imageio_ffmpeg

        imageio_ffmpeg.get_ffmpeg_exe()
    except (ImportError, RuntimeError):
        raise InputError("MP4 needs ffmpeg: `pip install imageio-ffmpeg`, or make a .gif instead") from None
    writer = imageio_ffmpeg.write_frames(
        str(path.absolute()),
        first.shape[1::-1],
        fps=fps,
        quality=8,
        macro_block_size=2,
        ffmpeg_log_level="error",
    )
    writer.send(None)
    try:
        writer.send(first)
        for image in rest:
            writer.send(image)
    finally:
        writer.close()
