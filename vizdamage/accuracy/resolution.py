"""Whether a grid resolves a case at all."""

import math

import numpy as np

from vizdamage.case import Case
from vizdamage.solver.grid.sizes import nearest_fast_size

# The voxels to the non-local length, and to a particle's radius, from which errors follow a trend.
_TO_LENGTH, _TO_RADIUS = 1.2, 2.5
# A grid that is advised is this much finer than the least.
_MARGIN = 4 / 3


def shortfall(case: Case) -> tuple[float, str]:
    """How many times as many voxels along each axis the cell needs, and what it needs them for."""
    cell = case.microstructure
    voxel = max((edge for edge, count in zip(cell.spacing, cell.grid, strict=True) if count > 1), default=0.0)
    needs = [(0.0, "")]
    if not (radius := _typical_radius(case)):
        return needs[0]
    needs.append((_TO_RADIUS * voxel / radius, f"a particle's radius is about {radius / voxel:.2g} voxels"))
    for phase in case.phases:
        if phase.labels and phase.material.damage_field and phase.length:
            needs.append((_TO_LENGTH * voxel / phase.length, f"length is {phase.length / voxel:.2g} voxels"))
    return max(needs)


def finer_grid(case: Case, factor: float) -> list[int]:
    return [
        nearest_fast_size(math.ceil(count * factor * _MARGIN)) if count > 1 else 1
        for count in case.microstructure.grid
    ]


def _typical_radius(case: Case) -> float:
    """That of spheres with the volume and the surface of all but the commonest phase; 0 in a uniform cell."""
    cell = case.microstructure
    if cell._packing is not None:
        radii = cell._packing.radii
        return float((radii**cell.dimension).sum() / (radii ** (cell.dimension - 1)).sum())
    phases = case.phase_map()
    faces = sum(np.mean(phases != np.roll(phases, 1, axis)) / edge for axis, edge in enumerate(cell.spacing))
    volume = 1 - np.bincount(phases.ravel()).max() / phases.size
    # A staircase has this much more surface than the smooth shape.
    roughness = 1.5 if cell.dimension == 3 else 4 / math.pi
    return float(cell.dimension * volume * roughness / faces) if faces else 0.0
