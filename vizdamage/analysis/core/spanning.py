"""Whether a set of voxels goes right through a cell, periodic or padded."""

from __future__ import annotations

import numpy as np

from .connected_components import Clusters, find_clusters


def padded_axes(padding: np.ndarray) -> dict[int, np.ndarray]:
    """For each axis along which whole layers are padding, which layers those are."""
    if not padding.any():
        return {}
    layers = {axis: np.asarray(padding.all(axis=tuple({0, 1, 2} - {axis}))) for axis in range(3)}
    return {axis: padded for axis, padded in layers.items() if padded.any()}


def directions_crossed(clusters: Clusters, padded: dict[int, np.ndarray]) -> np.ndarray:
    """For each cluster, its windings, plus the padded axes along which it reaches the padding both ways."""
    crossed = np.array([len(windings) for windings in clusters.windings], dtype=int)
    for axis, layers in padded.items():
        layer = clusters.unwrapped[axis] % len(layers)
        below, above = (clusters.cluster[np.roll(layers, step)[layer]] for step in (1, -1))
        crossed[np.intersect1d(below, above)] += 1
    return crossed


class LoadPaths:
    """The ways through a solid whose pores are open, so that they span the cell before anything fails."""

    def __init__(self, gaps: np.ndarray, padding: np.ndarray) -> None:
        self._solid = ~gaps & ~padding
        # No load comes in through a free surface.
        self._loaded = {
            axis: layers
            for axis, layers in padded_axes(padding).items()
            if not np.compress(layers, gaps, axis).all()
        }
        self._intact = self._best_path(self._solid)[0]

    def windings_if_cut(self, failed: np.ndarray) -> np.ndarray | None:
        """If these voxels cut the solid in some direction, the windings that it has left; else None."""
        crossed, windings = self._best_path(self._solid & ~failed)
        return np.array(windings, dtype=int).reshape(-1, 3) if crossed < self._intact else None

    def _best_path(self, solid: np.ndarray) -> tuple[int, list[np.ndarray]]:
        # A crack passes between voxels that meet only at an edge, so there the solid is not joined.
        clusters = find_clusters(solid, faces_only=True)
        crossed = directions_crossed(clusters, self._loaded)
        return (int(crossed.max()), clusters.windings[crossed.argmax()]) if len(crossed) else (0, [])
