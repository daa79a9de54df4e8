"""Which grid sizes FFTW is fast on."""

import itertools
import math
import warnings

from vizdamage.errors import InputWarning

# FFTW has tuned code for these factors.
_FAST_PRIMES = (2, 3, 5, 7, 11, 13)
# A smaller grid is quick whatever its size.
_LEAST_VOXELS = 20_000


def _made_of(count: int, primes: tuple[int, ...]) -> bool:
    for prime in primes:
        while count % prime == 0:
            count //= prime
    return count == 1


def nearest_fast_size(count: int) -> int:
    """The nearest even size with no prime factor above 7; of two, the larger."""
    candidates = (count + sign * distance for distance in itertools.count() for sign in (1, -1))
    return next(size for size in candidates if size % 2 == 0 and _made_of(size, _FAST_PRIMES[:4]))


def hint_at_faster_grid(counts: tuple[int, ...]) -> None:
    faster = [count if _made_of(count, _FAST_PRIMES) else nearest_fast_size(count) for count in counts]
    if faster != list(counts) and math.prod(counts) >= _LEAST_VOXELS:
        warnings.warn(
            f"grid = {list(counts)} works, but FFTs are slow on sizes with a large prime factor; "
            f"{faster} would be faster",
            InputWarning,
            stacklevel=2,
        )
