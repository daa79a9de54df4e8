"""Random periodic packings of spheres or discs."""

import math
from statistics import NormalDist

import numpy as np

from vizdamage.errors import InputError
from vizdamage.limits import MAX_SPHERES
from vizdamage.microstructure.arranging import insert, push_apart, shake
from vizdamage.microstructure.checks import LENGTH, Lengths, by, per_axis
from vizdamage.microstructure.packing import Packing
from vizdamage.microstructure.spheres import ball_volume
from vizdamage.parameters import Range

# By dimension. Random insertion slows as it nears 0.38 (0.547 for discs), and pushing as it nears 0.64 (0.84).
_INSERTION_LIMIT = {2: 0.45, 3: 0.3}
_DENSEST_EQUAL = {2: 0.82, 3: 0.62}
_DENSEST_GAIN = {2: 0.03, 3: 0.12}
# Keeps the least gap true after the centres are scaled, written and read again.
_CLEARANCE = 1 + 1e-9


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
    count = Range(at_least=1, at_most=MAX_SPHERES, whole=True).check("count", count)
    fraction = Range(at_least=1e-12, below=1).check("fraction", fraction)
    seed = Range(at_least=0, whole=True).check("seed", seed)
    size = per_axis("size", size, LENGTH)
    gap = Range(at_least=0, below=min(size)).check("gap", gap)
    spread = Range(at_least=0, at_most=1).check("spread", spread)

    # Working in a box of length 1 makes the packing independent of the units.
    unit, dimension = size[0], len(size)
    box = np.array([float(f"{edge / unit:.12g}") for edge in size])
    half_gap = float(f"{gap / unit:.12g}") / 2
    radii = _relative_radii(count, spread)
    radii *= (fraction / _filling(radii, box)) ** (1 / dimension)
    hard_radii = (radii + half_gap) * _CLEARANCE

    def refusal(scale: float, cause: str) -> InputError:
        request = f"{count:,} {'spheres' if dimension == 3 else 'discs'} at fraction = {fraction:g}"
        request += f" with gap = {gap:g}" * (gap > 0) + f" in a box of {by(size)}"
        if scale <= 0:
            return InputError(f"cannot pack {request}: the gaps alone fill the box. Lower gap or count")
        reachable = fraction * scale**dimension
        digit = 10 ** (math.floor(math.log10(reachable)) - 1)
        return InputError(
            f"cannot pack {request}: {cause}. About {math.floor(reachable / digit + 1e-6) * digit:.2g} can be reached"
        )

    densest = _DENSEST_EQUAL[dimension] + _DENSEST_GAIN[dimension] * _width(hard_radii)
    by_density = _scale_to_fill(radii, half_gap, box, densest)
    by_box = (box.min() / 2 / _CLEARANCE - half_gap) / radii[0]
    scale = min(1.0, by_density, by_box)
    cause = "the largest would meet its own periodic copy" if by_box < by_density else "they would jam"
    if scale < 1 and (count > 2000 or scale <= 0):
        raise refusal(scale, cause)

    # Few spheres, or a thin box, jam early. So even a request that must fail is tried, at its limit.
    centres, room = _arrange(
        hard_radii if scale == 1 else radii * scale + half_gap, box, np.random.default_rng(seed)
    )
    if room < 1:
        raise refusal(
            min(scale, float(((room * (radii * scale + half_gap) - half_gap) / radii).min())), "they jam"
        )
    if scale < 1:
        raise refusal(scale, cause)
    return Packing(centres * unit % size, radii * unit, size)


def _relative_radii(count: int, spread: float) -> np.ndarray:
    """Evenly spaced quantiles of the log-normal law, largest first: each seed gets the same radii."""
    if spread == 0:
        return np.ones(count)
    quantile = NormalDist(0, spread).inv_cdf
    return np.array([math.exp(-quantile((rank + 0.5) / count)) for rank in range(count)])


def _filling(radii: np.ndarray, box: np.ndarray) -> float:
    return float(ball_volume(radii, len(box)).sum() / box.prod())


def _width(radii: np.ndarray) -> float:
    """Unequal spheres pack more densely, by an amount that grows with this measure of their spread."""
    return min(float(np.log(radii).std()), 1.0) ** 2


def _scale_to_fill(radii: np.ndarray, half_gap: float, box: np.ndarray, filling: float) -> float:
    """The factor on the radii, up to 1, at which spheres and gaps together reach `filling`."""
    if _filling(radii + half_gap, box) <= filling * (1 + 1e-9):
        return 1.0
    low, high = 0.0, 1.0
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if _filling(radii * middle + half_gap, box) < filling else (low, middle)
    return low


def _arrange(radii: np.ndarray, box: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, float]:
    """The centres, and the factor on the radii at which none overlap: at least 1 on success."""
    filling, dimension = _filling(radii, box), len(box)
    if filling <= _INSERTION_LIMIT[dimension]:
        centres, complete = insert(radii, box, random, rounds=100)
        if complete:
            return centres, 1.0
    best_centres, best_room = np.empty(0), 0.0
    # Whether a few spheres jam is a matter of luck, so they get more attempts.
    for _ in range(min(20, max(1, 1000 // len(radii)))):
        centres, _ = insert(radii * min(1, 0.2 / filling) ** (1 / dimension), box, random, rounds=3)
        centres, room = push_apart(centres, radii, box, steps=3000)
        if room >= 1:
            return shake(centres, radii, box, random, sweeps=100), room
        if room >= best_room:
            best_centres, best_room = centres, room
    return best_centres, best_room
