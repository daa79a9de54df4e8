"""Pairs of spheres that are near each other in a periodic box."""

from itertools import combinations_with_replacement

import numpy as np

# Up to here, comparing all pairs is quicker than importing SciPy.
_FEW_PAIRS = 100_000


def separations(first: np.ndarray, second: np.ndarray, box: np.ndarray) -> np.ndarray:
    """The vectors from the nearest periodic copies of the points `second` to the points `first`."""
    difference = first - second
    difference -= box * np.rint(difference / box)
    return difference


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(sum(vectors[..., axis] ** 2 for axis in range(vectors.shape[-1])))


def wrapped(centres: np.ndarray, box: np.ndarray) -> np.ndarray:
    """The copies in [0, box). The remainder of a tiny negative number rounds to the box itself."""
    inside = centres % box
    return np.where(inside < box, inside, 0.0)


def near_pairs(
    centres: np.ndarray, radii: np.ndarray, box: np.ndarray, margin: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """All i < j whose surfaces are less than `margin` apart, in rising order."""
    count = len(radii)
    if count * (count - 1) // 2 <= _FEW_PAIRS:
        first, second = np.triu_indices(count, 1)
    else:
        first, second = _candidates(wrapped(centres, box), radii + margin / 2, box)
    distance = lengths(separations(centres[first], centres[second], box))
    near = distance < radii[first] + radii[second] + margin
    return np.divmod(np.sort(first[near] * count + second[near]), count)


def _candidates(centres: np.ndarray, reach: np.ndarray, box: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One tree for each class of radius, so that a few large spheres do not widen every search."""
    from scipy.spatial import cKDTree

    size_class = np.minimum(np.floor(2 * np.log2(reach.max() / reach)), 12)
    groups = [np.flatnonzero(size_class == each) for each in np.unique(size_class)]
    trees = [cKDTree(centres[group], boxsize=box, balanced_tree=False) for group in groups]
    firsts, seconds = [], []
    for a, b in combinations_with_replacement(range(len(groups)), 2):
        distance = (reach[groups[a]].max() + reach[groups[b]].max()) * (1 + 1e-9)
        if a == b:
            i, j = trees[a].query_pairs(distance, output_type="ndarray").T
        else:
            found = trees[a].sparse_distance_matrix(trees[b], distance, output_type="ndarray")
            i, j = found["i"], found["j"]
        firsts.append(groups[a][i])
        seconds.append(groups[b][j])
    first, second = np.concatenate(firsts), np.concatenate(seconds)
    return np.minimum(first, second), np.maximum(first, second)
