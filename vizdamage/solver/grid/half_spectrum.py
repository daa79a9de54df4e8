"""Real FFTs of planes by way of complex FFTs of half the length, which FFTW does more than twice as fast.

Read a real line of even length 2M as M complex numbers, and let Z be the plane's transform. With Z′ for the
conjugate of Z at the opposite frequency, and w = exp(−iπk/M), the real plane's spectrum is

    X = ½ (1 − iw) Z + ½ (1 + iw) Z′,        and back:  2Z = (1 + i/w) X + (1 − i/w) X′
"""

from typing import Any

import numpy as np

from vizdamage.kernels.compiling import formula, voxel_kernel
from vizdamage.kernels.lanes import WIDTH, load, reverse, store, swap_pairs
from vizdamage.solver.grid.slab import Layout, aligned_zeros


def twiddles(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """The factors for `untangle` and for `tangle`, as they meet real and imaginary parts in lanes."""
    half = layout.nx // 2
    w = np.exp(-1j * np.pi * np.arange(half) / half)

    def table(direct: np.ndarray, mirrored: np.ndarray) -> np.ndarray:
        factors = aligned_zeros((4, layout.pitch), np.float32)
        factors[:, 0 : layout.nx : 2] = direct.real, -direct.imag, mirrored.imag, mirrored.real
        factors[:, 1 : layout.nx : 2] = direct.real, direct.imag, mirrored.imag, -mirrored.real
        return factors

    return table(0.5 - 0.5j * w, 0.5 + 0.5j * w), table(1.0 + 1j / w, 1.0 - 1j / w)


@formula
def _mix(factors: np.ndarray, x: int, direct: Any, opposite: Any) -> Any:
    mirrored = reverse(opposite)
    return (
        load(factors, (0, x)) * direct
        + load(factors, (1, x)) * swap_pairs(direct)
        + load(factors, (2, x)) * mirrored
        + load(factors, (3, x)) * swap_pairs(mirrored)
    )


@voxel_kernel
def untangle(
    layout: Layout, factors: np.ndarray, packed: np.ndarray, spectrum: np.ndarray, start: int, stop: int
) -> None:
    """From Z, in a field, to X, as floats of shape (planes, rows, lines · (nx + 2) and padding)."""
    nx = layout.nx
    for first in range(start, stop, layout.plane):
        plane = first // layout.plane - 1
        for row in range(len(packed)):
            for line in range(layout.lines):
                here = first + line * layout.pitch
                there = first + (layout.lines - line if line else 0) * layout.pitch
                target = line * (nx + 2)
                for x in range(0, nx, WIDTH):
                    opposite = load(packed, (row, there + nx + 2 - WIDTH - x))
                    store(
                        spectrum,
                        (plane, row, target + x),
                        _mix(factors, x, load(packed, (row, here + x)), opposite),
                    )
                # The two ends, k = 0 and k = M, both come from Z at k = 0.
                a, b, c, d = (
                    packed[row, here],
                    packed[row, here + 1],
                    packed[row, there],
                    packed[row, there + 1],
                )
                spectrum[plane, row, target] = 0.5 * ((a + c) + (b + d))
                spectrum[plane, row, target + 1] = 0.5 * ((b - d) + (c - a))
                spectrum[plane, row, target + nx] = 0.5 * ((a + c) - (b + d))
                spectrum[plane, row, target + nx + 1] = 0.5 * ((b - d) - (c - a))


@voxel_kernel
def tangle(
    layout: Layout, factors: np.ndarray, packed: np.ndarray, spectrum: np.ndarray, start: int, stop: int
) -> None:
    """From X back to 2Z."""
    nx = layout.nx
    for first in range(start, stop, layout.plane):
        plane = first // layout.plane - 1
        for row in range(len(packed)):
            for line in range(layout.lines):
                here, there = line * (nx + 2), (layout.lines - line if line else 0) * (nx + 2)
                for x in range(0, nx, WIDTH):
                    direct = load(spectrum, (plane, row, here + x))
                    opposite = load(spectrum, (plane, row, there + nx + 2 - WIDTH - x))
                    store(packed, (row, first + line * layout.pitch + x), _mix(factors, x, direct, opposite))
