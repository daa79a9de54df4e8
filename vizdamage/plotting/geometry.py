"""Layers from voxel arrays indexed [x, y, z]."""

import itertools
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy

from vizdamage.analysis.core.surfaces import surface
from vizdamage.plotting import style
from vizdamage.plotting.scene import ColourBar, Layer

# Smoothing would shrink the first few failed voxels out of sight.
_FEW_VOXELS = 27


def body(
    name: str,
    mask: np.ndarray,
    spacing: np.ndarray,
    values: tuple[np.ndarray, ColourBar] | None = None,
    **look: Any,
) -> Layer:
    """The smoothed surface of a mask, coloured by the voxels just inside it if values are given."""
    count = int(np.count_nonzero(mask))
    if not count:
        return Layer(name, np.zeros((0, 3)), np.zeros((0, 3), dtype=int), **look)
    mesh = surface(mask, spacing, arrays={"value": values[0]} if values else None, smooth=count > _FEW_VOXELS)
    if values:
        look["cell_colours"] = values[1].colours(vtk_to_numpy(mesh.GetCellData().GetArray("value")))
    points = vtk_to_numpy(mesh.GetPoints().GetData()).astype(np.float32)
    triangles = vtk_to_numpy(mesh.GetPolys().GetConnectivityArray()).astype(np.uint32)
    return Layer(name, points, triangles.reshape(-1, 3), **look)


def lines(name: str, segments: np.ndarray, **look: Any) -> Layer:
    """Segments of shape (m, 2, 3)."""
    return Layer(name, segments.reshape(-1, 3), np.arange(2 * len(segments)).reshape(-1, 2), **look)


def box(size: np.ndarray, tiles: int = 1, name: str = "cell") -> Layer:
    """The edges of a box from the origin, with the seams of its tiles on its faces."""
    edges = _unit_box(tiles, flat=not size[2]) * size
    return lines(name, edges, colour=style.EDGE)


@cache
def _unit_box(tiles: int, flat: bool) -> np.ndarray:
    segments = np.array(
        [
            [np.insert([first, second], axis, end) for end in (0, tiles)]
            for axis, first, second in itertools.product(range(3), range(tiles + 1), range(tiles + 1))
            if {first, second} & {0, tiles}
        ]
    )
    return (segments[~segments[..., 2].any(axis=1)] if flat else segments) / tiles


def face(name: str, colours: np.ndarray, spacing: np.ndarray, axis: int, height: float) -> Layer:
    """One quadrilateral for each voxel of a cut across `axis`; colours have shape (m, n, 3)."""
    rows, columns = colours.shape[:2]
    corners = np.indices((rows + 1, columns + 1)).reshape(2, -1).T
    first = np.arange(len(corners)).reshape(rows + 1, columns + 1)[:-1, :-1].reshape(-1, 1)
    quads = first + np.array([0, columns + 1, columns + 2, 1])
    return Layer(name, _placed(corners, spacing, axis, height), quads, cell_colours=colours.reshape(-1, 3))


def borders(labels: np.ndarray, spacing: np.ndarray, axis: int = 2, height: float = 0.0) -> np.ndarray:
    """The segments between unequal neighbours in a cut across `axis`."""
    down = np.argwhere(labels[1:] != labels[:-1])[:, np.newaxis] + np.array([(1, 0), (1, 1)])
    across = np.argwhere(labels[:, 1:] != labels[:, :-1])[:, np.newaxis] + np.array([(0, 1), (1, 1)])
    return _placed(np.concatenate([down, across]), spacing, axis, height)


def merged(layers: list[Layer]) -> Layer:
    """Layers with cell colours, as one."""
    offsets = np.cumsum([0] + [len(layer.points) for layer in layers[:-1]])
    return replace(
        layers[0],
        points=np.concatenate([layer.points for layer in layers]),
        cells=np.concatenate([layer.cells + offset for layer, offset in zip(layers, offsets, strict=True)]),
        cell_colours=np.concatenate([np.asarray(layer.cell_colours) for layer in layers]),
    )


def wrapped_line(start: np.ndarray, end: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The segments of a line that comes back into the periodic cell where it leaves it."""
    cuts = [0.0, 1.0]
    for first, last in zip(start / size, end / size, strict=True):
        faces = np.arange(np.floor(min(first, last)) + 1, np.ceil(max(first, last)))
        cuts += [(at - first) / (last - first) for at in faces]
    points = start + np.outer(np.unique(np.round(cuts, 9)), end - start)
    segments = np.stack([points[:-1], points[1:]], axis=1)
    return segments - np.floor(segments.mean(axis=1, keepdims=True) / size) * size


def _placed(corners: np.ndarray, spacing: np.ndarray, axis: int, height: float) -> np.ndarray:
    return np.insert(corners * np.delete(spacing, axis), axis, height, axis=-1).astype(np.float32)
