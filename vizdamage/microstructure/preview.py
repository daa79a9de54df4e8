"""A picture of a microstructure that needs no OpenGL."""

import io
import os
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D

from vizdamage.errors import InputError
from vizdamage.microstructure.box import VoxelBox
from vizdamage.microstructure.checks import by
from vizdamage.text.decoding import user_path
from vizdamage.text.saving import save_bytes

_FORMATS = ("png", "jpg", "jpeg", "pdf", "svg")
_MATRIX = "#dfe3e8"
_LEGEND_ENTRIES = 12
# Where a unit step along x, y and z goes on the page, in an isometric view.
_PROJECTION = np.array([[0.866, -0.5], [0.866, 0.5], [0.0, 1.0]])


def save_picture(microstructure: VoxelBox, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Draw the labels to scale: in 3D, the faces of the box and a slice through the middle of each axis."""
    path = user_path(path)
    kind = path.suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise InputError(f"cannot write {path}: the name of a picture must end in .{', .'.join(_FORMATS)}")
    counts = microstructure.counts()
    labels, size = microstructure.labels, microstructure.size
    palette = _palette(list(counts.values()))

    def paint(plane: np.ndarray) -> np.ndarray:
        return palette[np.searchsorted(list(counts), plane.T)]

    figure = Figure(figsize=(7, 6.5) if labels.ndim == 2 else (10, 9), layout="constrained")
    figure.suptitle(f"{by(labels.shape)} voxels, size {by(size)}")
    if labels.ndim == 2:
        _draw_slice(figure.subplots(), paint(labels), size, (0, 1))
    else:
        box, *panels = figure.subplots(2, 2).flat
        _draw_box(
            box, [paint(labels[-1]), paint(labels[:, 0]), paint(labels[:, :, -1])], np.array(size) / max(size)
        )
        for panel, normal in zip(panels, (2, 1, 0), strict=True):
            middle = labels.shape[normal] // 2
            _draw_slice(panel, paint(labels.take(middle, normal)), size, [a for a in range(3) if a != normal])
            panel.set_title(f"{'xyz'[normal]} = {(middle + 0.5) * microstructure.spacing[normal]:.4g}")

    largest = sorted(np.argsort([-count for count in counts.values()], kind="stable")[:_LEGEND_ENTRIES])
    entries = list(counts.items())
    figure.legend(
        [Patch(facecolor=palette[index], edgecolor="0.4") for index in largest],
        [f"{entries[index][0]}: {entries[index][1] / labels.size:.2%}" for index in largest],
        title="labels"
        if len(largest) == len(counts)
        else f"the {len(largest)} largest of {len(counts):,} labels",
        loc="outside lower center",
        ncols=min(len(largest), 6 if labels.ndim == 3 else 4),
        frameon=False,
    )
    figure.savefig(content := io.BytesIO(), format=kind, dpi=120)
    save_bytes(path, content.getvalue(), overwrite)


def _palette(counts: list[int]) -> np.ndarray:
    """Distinct colours, with a quiet one for the commonest label."""
    paired = matplotlib.colormaps["tab20"]([*range(0, 20, 2), *range(1, 15, 2), 17, 19])[:, :3]
    commonest = int(np.argmax(counts))
    return np.insert(paired[np.arange(len(counts) - 1) % len(paired)], commonest, to_rgb(_MATRIX), axis=0)


def _draw_slice(panel: Any, colours: np.ndarray, size: tuple[float, ...], axes: Any) -> None:
    panel.imshow(
        colours, origin="lower", extent=(0, size[axes[0]], 0, size[axes[1]]), interpolation="nearest"
    )
    panel.set(xlabel="xyz"[axes[0]], ylabel="xyz"[axes[1]])


def _draw_box(panel: Any, faces: list[np.ndarray], size: np.ndarray) -> None:
    """`faces` are those at the greatest x, the least y and the greatest z, which face the viewer."""
    edges = _PROJECTION * size[:, None]
    for normal, (colours, shade) in enumerate(zip(faces, (0.75, 0.9, 1.0), strict=True)):
        across, up = np.delete(edges, normal, axis=0)
        corner = edges[normal] * (normal != 1)
        placed = Affine2D.from_values(*across, *up, *corner) + panel.transData
        panel.imshow(
            colours * shade, origin="lower", extent=(0, 1, 0, 1), interpolation="nearest", transform=placed
        )
        panel.plot([0, 1, 1, 0, 0], [0, 0, 1, 1, 0], color="0.2", linewidth=0.8, transform=placed)
    places = edges[0] / 2, edges[0] + edges[1] / 2, edges[2] / 2
    for name, place, offset in zip("xyz", places, ((-8, -12), (6, -12), (-14, 0)), strict=True):
        panel.annotate(name, place, offset, textcoords="offset points")
    panel.set(xlim=(-0.05, edges[:, 0].sum() + 0.05), ylim=(edges[0, 1] - 0.05, edges[1:, 1].sum() + 0.05))
    panel.set_title("faces of the box")
    panel.set_axis_off()
