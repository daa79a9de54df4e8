"""Random periodic packings of spheres or discs."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from vizdamage.errors import InputError
from vizdamage.microstructure import grid_limits
from vizdamage.microstructure.checks import LENGTH, Lengths, by, per_axis
from vizdamage.microstructure.packing.arranging import insert, push_apart, shake
from vizdamage.microstructure.packing.sphere_packing import Packing
from vizdamage.microstructure.spheres.voxelizing import ball_volume
from vizdamage.parallel import resources
from vizdamage.text.parameters import Range

# By dimension, short of where insertion jams (0.547 and 0.38) and where pushing does (0.84 and 0.64).
_INSERTION_LIMIT = {2: 0.45, 3: 0.3}
_DENSEST_EQUAL = {2: 0.82, 3: 0.62}
# Unequal radii jam later: this times spread^1.5 stays 0.01 to 0.02 below where 1,000 of them did.
_DENSEST_GAIN = {2: 0.055, 3: 0.14}
# Up to this count, a refusal tries out the fraction that it names.
_QUICK_COUNT = 1000
# Keeps the least gap true after the centres are scaled, written and read again.
_CLEARANCE = 1 + 1e-9
_BYTES_PER_SPHERE = 1500


def pack(
    *,
    count: int,
    fraction: float,
    seed: int = 0,
    size: Lengths = (1.0, 1.0, 1.0),
    gap: float = 0.0,
    spread: float = 0.0,
) -> Packing:
    """Place `count` spheres at random in a periodic box, so that they fill `fraction` of it.

    Two numbers for `size` give discs. `gap` is the least distance between two surfaces, across the faces too.
    `spread` is the standard deviation of ln(radius), for log-normal radii. A seed always gives one packing.
    """
    count = Range(at_least=1, at_most=grid_limits.MAX_SPHERES, whole=True).check("count", count)
    fraction = Range(at_least=1e-12, below=1).check("fraction", fraction)
    seed = Range(at_least=0, whole=True).check("seed", seed)
    size = per_axis("size", size, LENGTH)
    gap = Range(at_least=0, below=min(size)).check("gap", gap)
    spread = Range(at_least=0, at_most=1).check("spread", spread)
    resources.require_memory(_BYTES_PER_SPHERE * count, f"packing {count:,} spheres")

    # A box of length 1, with the round-off of the division removed, makes the packing independent of units.
    unit = size[0]
    *box, half_gap = (float(f"{length / unit:.12g}") for length in (*size, gap / 2))
    job = _Job(_relative_radii(count, spread), np.array(box), half_gap, seed)
    reached, cause = job.ceiling(fraction)
    if reached >= fraction:
        centres, reached = job.attempt(fraction)
        if centres is not None:
            return Packing(centres * unit % size, job.radii(fraction) * unit, size)
        cause = "they jam"

    request = f"count = {count} at fraction = {fraction:g}" + f" with gap = {gap:g}" * (gap > 0)
    reachable = job.reachable(reached)
    advice = f"About {reachable:g} can be reached" if reachable else "No fraction can: lower gap or count"
    raise InputError(f"cannot pack {request} in a box of {by(size)}: {cause}. {advice}")


@dataclass(frozen=True)
class _Job:
    """Spheres of given relative radii, each in a hard shell of half the gap, at any fraction."""

    relative_radii: np.ndarray
    box: np.ndarray
    half_gap: float
    seed: int

    def filling(self, radii: np.ndarray) -> float:
        return float(ball_volume(radii, len(self.box)).sum() / self.box.prod())

    def radii(self, fraction: float) -> np.ndarray:
        return self.relative_radii * (fraction / self.filling(self.relative_radii)) ** (1 / len(self.box))

    def shells(self, fraction: float) -> np.ndarray:
        return (self.radii(fraction) + self.half_gap) * _CLEARANCE

    def obstacle(self, fraction: float) -> str:
        """Why a fraction is not worth an attempt, or nothing."""
        shells, dimension = self.shells(fraction), len(self.box)
        if 2 * shells[0] > self.box.min():
            return "the largest would meet its own periodic copy"
        spread = float(np.log(shells).std())
        densest = _DENSEST_EQUAL[dimension] + _DENSEST_GAIN[dimension] * spread**1.5
        return "they would jam" if self.filling(shells) > densest + 1e-6 else ""

    def ceiling(self, fraction: float) -> tuple[float, str]:
        """The greatest fraction up to this one that meets no obstacle, and the obstacle above it."""
        if not self.obstacle(fraction):
            return fraction, ""
        low, high = 0.0, fraction
        for _ in range(24):
            middle = (low + high) / 2
            low, high = (low, middle) if self.obstacle(middle) else (middle, high)
        return low, self.obstacle(high)

    def attempt(self, fraction: float) -> tuple[np.ndarray | None, float]:
        """The centres and the fraction; or None, and the fraction that fits where the spheres jammed."""
        random = np.random.default_rng(self.seed)
        shells, dimension = self.shells(fraction), len(self.box)
        filling = self.filling(shells)
        if filling <= _INSERTION_LIMIT[dimension]:
            centres, complete = insert(shells, self.box, random, rounds=100)
            if complete:
                return centres, fraction
        small = shells * min(1, 0.2 / filling) ** (1 / dimension)
        best_room = 0.0
        # Whether a few spheres jam is a matter of luck, so they get more tries.
        for _ in range(min(20, max(1, 1000 // len(shells)))):
            centres, room = push_apart(insert(small, self.box, random, rounds=3)[0], shells, self.box)
            if room >= 1:
                return shake(centres, shells, self.box, random, sweeps=100), fraction
            best_room = max(best_room, room)
        scale = ((best_room * shells - self.half_gap) / self.radii(fraction)).min()
        return None, fraction * float(np.clip(scale, 0.5, 1)) ** dimension

    def reachable(self, estimate: float) -> float:
        """A round fraction up to `estimate`, or 0 if there is none. Few spheres, or a thin box, jam early."""
        for _ in range(12):
            if estimate < 1e-6:
                break
            digit = 10.0 ** (math.floor(math.log10(estimate)) - 1)
            rounded = float(f"{math.floor(estimate / digit + 1e-4) * digit:.2g}")
            if len(self.relative_radii) > _QUICK_COUNT:
                return rounded
            centres, estimate = self.attempt(rounded)
            if centres is not None:
                return rounded
            estimate = min(estimate, 0.99 * rounded)
        return 0.0


def _relative_radii(count: int, spread: float) -> np.ndarray:
    """Evenly spaced quantiles of the log-normal law, largest first: each seed gets the same radii."""
    if spread == 0:
        return np.ones(count)
    quantile = NormalDist(0, spread).inv_cdf
    return np.array([math.exp(-quantile((rank + 0.5) / count)) for rank in range(count)])
