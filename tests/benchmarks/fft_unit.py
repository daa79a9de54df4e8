"""The yardstick that makes timings comparable between machines."""

import time

import numpy as np
import pyfftw


def fft_unit(grid):
    """Seconds for 3 forward and 3 inverse float32 real FFTs of a grid, on one thread.

    It is the least time seen, with the better of one batched plan and three single ones, so that a busy
    moment cannot make the unit longer and the solver look faster.
    """
    real = pyfftw.empty_aligned((3, *grid), "float32")
    spectrum = pyfftw.empty_aligned((3, *grid[:-1], grid[-1] // 2 + 1), "complex64")
    options = {"axes": range(-len(grid), 0), "flags": ["FFTW_MEASURE"], "threads": 1}
    values, best = np.random.default_rng(0).standard_normal(real.shape, "float32"), np.inf
    for pairs in ([(real, spectrum)], list(zip(real, spectrum, strict=True))):
        plans = [pyfftw.FFTW(field, transform, **options) for field, transform in pairs]
        plans += [
            pyfftw.FFTW(transform, field, direction="FFTW_BACKWARD", **options) for field, transform in pairs
        ]
        end = time.perf_counter() + 1
        while time.perf_counter() < end:
            real[...] = values
            start = time.perf_counter()
            for plan in plans:
                plan.execute()
            best = min(best, time.perf_counter() - start)
    return best
