"""The particles that can break: where they are, and how strong.

A strength follows Weibull's P(σ) = 1 − exp(−(V/V₀)(σ/σ₀)^m). The draw goes by the particles' order, which is
that of a list of spheres, or that of each island's first voxel. So it depends on neither the grid nor the
ranks.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from vizdamage.case.case import Case
from vizdamage.case.labels import map_phases
from vizdamage.microstructure import Microstructure
from vizdamage.microstructure.editing.islands import number_islands
from vizdamage.microstructure.spheres.neighbours import lengths, separations
from vizdamage.microstructure.spheres.voxelizing import ball_volume, covered_voxels


class Particles(NamedTuple):
    """`numbers` is the particle that each voxel holds some of, or −1.

    The rest have an entry for each particle.
    """

    numbers: np.ndarray
    phase: np.ndarray
    centre: np.ndarray
    volume: np.ndarray
    strength: np.ndarray


def find_particles(case: Case) -> Particles:
    cell, first = case.microstructure, case.phase_map()
    second, first_share = first, np.ones(cell.grid, np.float32)
    if cell.shares is not None:
        second = map_phases(cell.shares.second, [phase.labels for phase in case.phases])
        first_share = cell.shares.first_share
    numbers, columns, count = np.full(cell.grid, -1, np.int32), [], 0
    for index, phase in enumerate(case.phases):
        if not phase.material.breaks:
            continue
        share = np.where(first == index, first_share, 0) + np.where(second == index, 1 - first_share, 0)
        is_list = cell._packing is not None and phase.labels == (1,)
        own, centre, volume = _spheres(cell) if is_list else _islands(cell, first == index, share)
        taken = (share > 0) & (own >= 0) & ((first == index) | (numbers < 0))
        numbers[taken] = own[taken] + count
        count += len(volume)
        columns.append(
            (np.full(len(volume), index), centre, volume, _strengths(phase.material, index, volume))
        )
    return Particles(numbers, *map(np.concatenate, zip(*columns, strict=True)))


def _strengths(material: Any, phase: int, volume: np.ndarray) -> np.ndarray:
    if material.weibull_modulus is None or not len(volume):
        return np.full(len(volume), material.strength)
    chances = np.random.default_rng([material.strength_seed or 0, phase]).random(len(volume))
    size_effect = (material.reference_volume or volume.mean()) / volume
    return material.strength * np.maximum(-np.log1p(-chances) * size_effect, 1e-30) ** (
        1 / material.weibull_modulus
    )


def _spheres(cell: Microstructure) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A voxel belongs to the sphere that it lies deepest in, or nearest to."""
    centres, radii, box = cell._packing.centres, cell._packing.radii, np.array(cell.size)
    numbers, nearest = np.full(cell.labels.size, -1, np.int32), np.full(cell.labels.size, np.inf, np.float32)
    for spheres, voxels in covered_voxels(centres, radii + math.hypot(*cell.spacing), cell.size, cell.grid):
        places = (np.column_stack(np.unravel_index(voxels, cell.grid)) + 0.5) * cell.spacing
        gap = ((lengths(separations(places, centres[spheres], box)) - radii[spheres]) / box.max()).astype(
            np.float32
        )
        np.minimum.at(nearest, voxels, gap)
        numbers[voxels[gap == nearest[voxels]]] = spheres[gap == nearest[voxels]]
    return numbers.reshape(cell.grid), centres % box, ball_volume(radii, cell.dimension)


def _islands(
    cell: Microstructure, mostly: np.ndarray, share: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A voxel with a minor share joins an island beside it, if there is one."""
    numbers = _numbered(mostly)
    if (minor := (share > 0) & ~mostly).any():
        numbers[minor] = ndimage.maximum_filter(numbers, 3, mode="wrap")[minor]
        lone = minor & (numbers < 0)
        numbers[lone] = _numbered(lone)[lone] + numbers.max() + 1
    voxels = np.nonzero(numbers >= 0)
    own, weights = numbers[voxels], share[voxels].astype(float)
    total = np.bincount(own, weights)
    centre = np.empty((len(total), cell.dimension))
    for axis, count in enumerate(cell.grid):
        # The mean on a circle is near enough to tell on which side of a face each voxel lies.
        angle = (voxels[axis] + 0.5) * (2 * np.pi / count)
        near = np.arctan2(
            np.bincount(own, weights * np.sin(angle)), np.bincount(own, weights * np.cos(angle))
        )
        mean = near + np.bincount(own, weights * ((angle - near[own] + np.pi) % (2 * np.pi) - np.pi)) / total
        centre[:, axis] = mean / (2 * np.pi) % 1 * cell.size[axis]
    return numbers, centre, total * math.prod(cell.spacing)


def _numbered(mask: np.ndarray) -> np.ndarray:
    """The periodic islands of a mask, in the order of their first voxels; −1 outside it."""
    islands = number_islands(mask.astype(np.uint8), [True] * mask.ndim)[mask]
    _, firsts, index = np.unique(islands, return_index=True, return_inverse=True)
    numbers = np.full(mask.shape, -1, np.int32)
    numbers[mask] = np.argsort(np.argsort(firsts))[index]
    return numbers
