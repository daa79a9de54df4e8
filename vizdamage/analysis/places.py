"""The voxel at which an event happens, from the image that first shows it and an earlier one."""

import numpy as np

from vizdamage.analysis.core.cracks import find_cracks
from vizdamage.analysis.core.voxels import RELATIVE_DAMAGE, Voxels

# It goes on growing where damage has stopped at its cap.
TIE_BREAKER = "plastic_strain_eq_nonlocal"

Voxel = tuple[int, ...]


def most_damaged(now: Voxels, before: Voxels | None) -> Voxel | None:
    """The voxel whose damage has grown most."""
    growth = now[RELATIVE_DAMAGE] - (before[RELATIVE_DAMAGE] if before else 0)
    return _best((growth > 0) & ~now.padding(), growth)


def first_failed(now: Voxels, before: Voxels | None) -> Voxel | None:
    """Of the failed voxels, the one that was nearest to failing, and then the most strained."""
    ranks = [before[RELATIVE_DAMAGE]] if before else []
    ranks += [now[TIE_BREAKER]] if TIE_BREAKER in now.names else []
    return _best(now.mask() & ~now.padding(), *ranks)


def last_ligament(now: Voxels, before: Voxels | None) -> Voxel | None:
    """Of the voxels of crack 1, the farthest from those that had failed before."""
    from scipy.spatial import KDTree

    cracks = find_cracks(now)
    if not cracks.count:
        return None
    earlier = before.mask() if before else np.zeros(now.grid, bool)
    fresh = np.argwhere((cracks.labels == 1) & ~earlier)
    if not earlier.any() or not len(fresh):
        return tuple(cracks.central_voxel().tolist())
    tree = KDTree(np.argwhere(earlier) * now.spacing, boxsize=now.size, balanced_tree=False)
    return tuple(fresh[tree.query(fresh * now.spacing)[0].argmax()].tolist())


def _best(candidates: np.ndarray, *ranks: np.ndarray) -> Voxel | None:
    """The candidate that is highest in the first rank; later ranks settle ties."""
    if not candidates.any():
        return None
    for rank in ranks:
        candidates = candidates & (rank == rank[candidates].max())
    return tuple(np.argwhere(candidates)[0].tolist())
