"""Cheaper versions of a case, whose answers show the error of its own."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from vizdamage.case import Case, Load
from vizdamage.case.labels import map_phases
from vizdamage.case.limits import MAX_STRAIN
from vizdamage.microstructure import Microstructure
from vizdamage.microstructure.shares import Shares

# A companion may break later than the run did, so its last load step goes on to this multiple.
_REACH = 2


def on_grid(case: Case, scale: float) -> Case:
    """The case with composite voxels, on a grid with about this share of its voxels along each axis."""
    cell = case.microstructure
    grid = tuple(count if count < 4 else 2 * round(count * scale / 2) for count in cell.grid)
    if cell._packing is not None:
        coarse = Microstructure.of(cell._packing.on_grid(grid, True))
    else:
        coarse = _resampled(case, grid)
    return dataclasses.replace(case, microstructure=coarse, output=type(case.output)())


def with_increments(case: Case, factor: float) -> Case:
    """Stated increments are made this many times as many."""
    loads = (
        dataclasses.replace(load, increments=load.increments and max(1, round(factor * load.increments)))
        for load in case.loads
    )
    return dataclasses.replace(case, loads=tuple(loads))


def until_failure(case: Case) -> Case:
    """The case goes on until the stress has halved, and no further."""
    *earlier, last = case.loads
    settings = dataclasses.replace(case.solver, stop_stress_fraction=0.5)
    return dataclasses.replace(case, loads=(*earlier, _extended(last, earlier)), solver=settings)


def _extended(last: Load, earlier: Sequence[Load]) -> Load:
    """A step that starts from strains which no step prescribed has no known direction, and stays."""
    key = "deformation" if last.deformation else "strain"
    end = getattr(last, key)
    start = getattr(earlier[-1], key) if earlier else dict.fromkeys(end, 0.0)
    if any(last.stress.values()) or not start.keys() >= end.keys():
        return last
    further = {name: start[name] + _REACH * (value - start[name]) for name, value in end.items()}
    if max(map(abs, further.values()), default=0.0) > MAX_STRAIN:
        return last
    changes: dict[str, Any] = {key: further, "increments": last.increments and _REACH * last.increments}
    return dataclasses.replace(last, **changes)


def _resampled(case: Case, grid: tuple[int, ...]) -> Microstructure:
    """Each new voxel gets the two phases that fill most of it."""
    cell, labels = case.microstructure, [phase.labels for phase in case.phases]
    phases = first = case.phase_map()
    share: np.ndarray | float = 1.0
    if cell.shares is not None:
        phases, share = map_phases(cell.shares.second, labels), cell.shares.first_share
    volumes, names = np.zeros((2, *grid), np.float32), np.zeros((2, *grid), np.int64)
    for index, own in enumerate(labels):
        if own:
            volume = _box_means((first == index) * share + (phases == index) * (1 - share), grid)
            leads, follows = volume > volumes[0], volume > volumes[1]
            for best, value in ((volumes, volume), (names, own[0])):
                best[1] = np.where(leads, best[0], np.where(follows, value, best[1]))
                best[0] = np.where(leads, value, best[0])
    first_share = volumes[0] / volumes.sum(axis=0)
    shares = Shares(np.where(first_share < 1, names[1], names[0]), first_share)
    coarse = Microstructure(names[0], cell.size, shares=shares)
    coarse.borders = cell.borders.scaled(cell.grid, grid)
    return coarse


def _box_means(values: np.ndarray, grid: Sequence[int]) -> np.ndarray:
    """The means over the voxels of another grid of the same box."""
    for axis, count in enumerate(grid):
        edges, own = np.linspace(0, values.shape[axis], count + 1), np.arange(values.shape[axis])
        overlaps = np.clip(np.minimum(edges[1:, None], own + 1) - np.maximum(edges[:-1, None], own), 0, None)
        weights = (overlaps / overlaps.sum(axis=1, keepdims=True)).astype(np.float32)
        values = np.moveaxis(np.tensordot(weights, values.astype(np.float32), (1, axis)), 0, axis)
    return values
