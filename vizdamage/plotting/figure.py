"""Lay a frame out as a picture: the panels with their captions, and the curves beside them."""

import textwrap
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path

from vizdamage.plotting import style
from vizdamage.plotting.charts import Chart, Mark
from vizdamage.plotting.frames import Frame, Panel
from vizdamage.plotting.options import AXES
from vizdamage.plotting.scene import Camera, ColourBar, Scene

# Gives the 3D view of a panel, by its index and at best at the size in pixels that is asked for.
Paint = Callable[[int, tuple[int, int]], np.ndarray]
# Left, top, width and height, in points.
Box = tuple[float, float, float, float]

_AREA = 1000 * 520
_MARGIN = 18
_SETTINGS: Any = {
    "font.size": 11,
    "text.parse_math": False,
    "text.color": style.INK,
    "axes.labelcolor": style.INK,
    "axes.edgecolor": style.EDGE,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.color": style.MUTED,
    "ytick.color": style.MUTED,
    "legend.frameon": False,
}


def compose(
    frame: Frame, curves: Chart | None, paint: Paint, camera: Camera, size: tuple[int, int]
) -> np.ndarray:
    """The picture as bytes of shape (height, width, 3). Its lettering grows with its size."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        count = len(frame.panels)
        page = _Page(size, _AREA * (1.0 if curves else 0.5) * (1 + 0.2 * (count - 1)))
        width = page.width * (1.0 if not curves else 0.56 if count == 1 else 0.66)
        rows = 1 if count < 4 else 2
        columns = -(-count // rows)
        bar = next((panel.scene.bar for panel in frame.panels if panel.scene.bar), None)
        height = page.height - (52 if bar else 0)
        for at, panel in enumerate(frame.panels):
            box = (
                at % columns * width / columns,
                at // columns * height / rows,
                width / columns,
                height / rows,
            )
            _panel(page, box, panel, lambda pixels, at=at: paint(at, pixels), camera, count)  # type: ignore[misc]
        if bar:
            _bar(page.axes((width / 2 - 130, height + 16, 260, 9)), bar)
        if curves:
            _charts(page, width, frame, curves)
        page.canvas.draw()
        return np.asarray(page.canvas.buffer_rgba())[: size[1], : size[0], :3].copy()


class _Page:
    """A figure measured in points from its top left corner."""

    def __init__(self, size: tuple[int, int], area: float) -> None:
        self.zoom = float(np.sqrt(size[0] * size[1] / area))
        self.width, self.height = size[0] / self.zoom, size[1] / self.zoom
        inches = (np.array(size) + 0.01) / (72 * self.zoom)
        self.figure = Figure(figsize=tuple(inches), dpi=72 * self.zoom)
        self.canvas = FigureCanvasAgg(self.figure)

    def place(self, x: float, y: float) -> tuple[float, float]:
        return x / self.width, 1 - y / self.height

    def axes(self, box: Box) -> Axes:
        left, top, width, height = box
        return self.figure.add_axes(
            (*self.place(left, top + height), width / self.width, height / self.height)
        )

    def text(self, x: float, y: float, text: str, room: float, size: float = 11, **look: Any) -> None:
        """One line, in smaller letters and then cut short if it is wider than `room`."""
        drawn = self.figure.text(*self.place(x, y), " ".join(text.split()), size=size, va="center", **look)
        excess = drawn.get_window_extent().width / self.zoom / room
        if excess > 1:
            drawn.set_fontsize(size / min(excess, 1.3))
        if excess > 1.3:
            drawn.set_text(drawn.get_text()[: int(len(text) * 1.25 / excess)] + "…")


def _panel(
    page: _Page,
    box: Box,
    panel: Panel,
    paint: Callable[[tuple[int, int]], np.ndarray],
    camera: Camera,
    count: int,
) -> None:
    left, top, width, height = box
    scene, room = panel.scene, width - 2 * _MARGIN
    small = " · ".join([panel.state, *scene.notes])
    if count == 1:
        page.text(left + _MARGIN, top + 24, scene.headline, room, 14, weight="bold")
        page.text(left + _MARGIN, top + 43, small, room, color=style.MUTED)
    else:
        page.text(left + _MARGIN, top + 18, panel.name, room, 13, weight="bold", color=panel.colour)
        page.text(left + _MARGIN, top + 33, scene.headline, room, 10)
        page.text(left + _MARGIN, top + 46, small, room, 9, color=style.MUTED)
    # The legend gains entries as the crack grows; the view must not move with it.
    rows = max(1 if count == 1 else 2, -(-len(scene.legend) // 4))
    foot = 14 + 15 * rows
    inset = 36 if scene.flat else 4
    view = (left + inset, top + 56, width - 2 * inset, height - 56 - foot)
    axes = page.axes(view)
    axes.set_axis_off()
    if scene.problem:
        text = textwrap.fill(scene.problem, max(20, int(room / 7)), max_lines=6)
        axes.text(0.5, 0.5, text, ha="center", va="center", color=style.MUTED)
        return
    if scene.flat:
        _map(axes, scene)
    else:
        axes.imshow(paint((max(8, round(view[2] * page.zoom)), max(8, round(view[3] * page.zoom)))))
    _triad(
        page.axes((left + 2, top + height - foot - 66, 66, 66)),
        np.eye(2) if scene.flat else camera.screen_axes(),
    )
    if scene.legend:
        page.figure.legend(
            [Patch(color=colour) for _, colour in scene.legend],
            [_short(label) for label, _ in scene.legend],
            loc="upper center",
            bbox_to_anchor=page.place(left + width / 2, top + height - foot),
            ncols=-(-len(scene.legend) // rows),
            fontsize=10 if count < 3 else 9,
            handlelength=0.9,
            columnspacing=1.4,
        )


def _short(name: str, letters: int = 32) -> str:
    return name if len(name) <= letters else name[: letters - 1] + "…"


def _map(axes: Axes, scene: Scene) -> None:
    assert scene.picture is not None
    axes.imshow(
        scene.picture,
        origin="lower",
        extent=(0, scene.size[0], 0, scene.size[1]),
        interpolation="antialiased",
    )
    for layer in scene.layers:
        segments = list(layer.points[layer.cells][..., :2])
        look: Any = {"colors": layer.colour, "linewidths": 0.7 * layer.width, "capstyle": "projecting"}
        axes.add_collection(LineCollection(segments, clip_on=False, **look), autolim=False)


def _triad(axes: Axes, directions: np.ndarray) -> None:
    axes.set(xlim=(-1.9, 1.9), ylim=(-1.9, 1.9))
    axes.set_axis_off()
    origin = np.array([-1.2, -1.2] if len(directions) == 2 else [0, -0.3])
    for name, direction in zip(AXES, directions, strict=False):
        axes.plot(*np.transpose([origin, origin + direction]), color=style.MUTED, linewidth=1)
        tip = origin + direction * (1 + 0.4 / max(float(np.linalg.norm(direction)), 0.2))
        axes.text(tip[0], tip[1], name, ha="center", va="center", size=10, color=style.MUTED)


def _bar(axes: Axes, bar: ColourBar) -> None:
    axes.imshow([bar.colours(np.linspace(bar.low, bar.high, 256))], extent=(0, 1, 0, 1), aspect="auto")
    axes.set_xticks(*zip(*bar.ticks(), strict=True), size=10)
    axes.set_yticks([])
    axes.spines[:].set_visible(False)
    axes.set_title(bar.label, size=10, pad=4)


def _charts(page: _Page, left: float, frame: Frame, curves: Chart) -> None:
    events = {mark.label: mark for line in curves.lines for mark in line.marks}
    single = len(curves.lines) == 1
    foot = 62 + 19 * (len(events) if single else -(-len(events) // 2))
    left, width = left + 62, page.width - left - 62 - 26
    height = page.height - 36 - foot
    if frame.profiles:
        height = (height - 52) / 2
        _chart(page.axes((left, page.height - height - 48, width, height)), frame.profiles)
    axes = page.axes((left, 30, width, height))
    _chart(axes, curves, [panel.increment for panel in frame.panels])
    for at, mark in enumerate(events.values()):
        row, column = (at, 0) if single else divmod(at, 2)
        x, y = left + column * (width + 50) / 2 - (0 if single else 40), 30 + height + 56 + 19 * row
        page.figure.add_artist(
            Line2D(
                *np.transpose([page.place(x + 6, y)]),
                **_marker(mark, curves.lines[0].colour if single else style.INK),
            )
        )
        page.text(x + 20, y, mark.label, width / 2, 11 if single else 10)
        if single:
            page.text(
                x + width, y, f"strain {style.number(mark.x)}", width / 2, color=style.MUTED, ha="right"
            )


def _marker(mark: Mark, colour: str) -> dict[str, Any]:
    outline = np.array([*mark.shape, mark.shape[0]])
    size = 9 * np.abs(outline).max()
    return {
        "marker": Path(outline, closed=True),
        "ms": size,
        "mfc": "white",
        "mec": colour,
        "mew": 1.4,
        "clip_on": False,
    }


def _chart(axes: Axes, chart: Chart, rows: Sequence[int | None] = ()) -> None:
    for at, line in enumerate(chart.lines):
        row = rows[at] if rows else None
        axes.plot(line.x, line.y, color=line.colour, linewidth=2, alpha=1.0 if row is None else 0.3)
        if row is not None:
            axes.plot(line.x[: row + 1], line.y[: row + 1], color=line.colour, linewidth=2.2)
            axes.plot(
                line.x[row], line.y[row], "o", color=line.colour, mec="white", ms=13, clip_on=False, zorder=5
            )
        for mark in line.marks:
            axes.plot(mark.x, mark.y, zorder=6, **_marker(mark, line.colour))
    for axis, ruler in ((axes.xaxis, chart.x), (axes.yaxis, chart.y)):
        axis.set_ticks(ruler.ticks, ruler.texts, size=10)
        axis.set_label_text(ruler.label)
    axes.set(xlim=(chart.x.low, chart.x.high), ylim=(chart.y.low, chart.y.high))
    axes.grid(color=style.RULE)
    axes.set_axisbelow(True)
