"""Float32 FFTs of a field in two stages: within each plane, then along columns through the planes.

Threads and ranks share the planes in the first stage and the columns in the second. Work in Fourier space is
done on each block of columns between its forward and backward transform, while it is in the cache.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from vizdamage.kernels.lanes import WIDTH
from vizdamage.solver.grid.half_spectrum import tangle, twiddles, untangle
from vizdamage.solver.grid.plans import plan_pair, remembered
from vizdamage.solver.grid.slab import Block, Grid, aligned_zeros, round_up, split

# Complex numbers in a block of columns, for each row of the field.
_BLOCK_SIZE = 16_384
_PAIRS = WIDTH // 2


class Angles(NamedTuple):
    """θ = 2πk/N along x and y (0 in 2D) for each float of this rank's columns, and along the columns.

    `weight` is how often an entry stands in the full spectrum: 1, 2, or 0 in the padding.
    """

    x: np.ndarray
    line: np.ndarray
    weight: np.ndarray
    plane: np.ndarray


class Fourier:
    """Transforms `signal`, a field, to `spectrum` and back. A round trip multiplies by the number of voxels.

    `spectrum` has shape (all planes, rows, this rank's columns), with real and imaginary parts side by side.
    """

    def __init__(self, grid: Grid, rows: int, signal: np.ndarray | None = None) -> None:
        self._grid = grid
        layout, comm, all_planes = grid.layout, grid.comm, grid.counts[-1]
        self._used = layout.lines * (layout.nx // 2 + 1)
        width = round_up(-(-(self._used + _PAIRS) // comm.size), _PAIRS)
        self._width = width + _PAIRS * (width % 16 == 0)  # a power of two would thrash the cache
        self.signal = grid.field(rows, np.float32) if signal is None else signal
        self._planes = aligned_zeros((grid.planes, rows, 2 * self._width * comm.size), np.float32)
        self.spectrum = (
            self._planes if comm.size == 1 else aligned_zeros((all_planes, rows, 2 * self._width), np.float32)
        )
        self._twiddles = twiddles(layout) if layout.nx % 2 == 0 else None
        self._transpose = comm.transposer(self._planes, self.spectrum)

        self._columns: list[list[tuple[int, int, Any, Any]]] = []
        with remembered((grid.counts, grid.planes, rows, grid.pool.size, comm.size)):
            self._plane_plans = {
                block: self._plan_planes(block) for blocks in grid.blocks for block in blocks
            }
            for low, high in split(0, self._width // _PAIRS, grid.pool.size):
                parts = min(high - low, max(1, (high - low) * _PAIRS * all_planes // _BLOCK_SIZE))
                self._columns.append(
                    [self._plan_columns(*part) for part in split(low, high, parts)] if parts else []
                )
        self.clear()

    def clear(self) -> None:
        """Zero the padding too: a NaN left there by a failed attempt would spread."""
        for array in (self.signal, self._planes, self.spectrum):
            array[...] = 0.0

    def _plan_planes(self, block: Block) -> tuple[Any, Any]:
        layout = self._grid.layout
        signal = self.signal[:, block.start : block.stop].reshape(
            len(self.signal), -1, layout.lines, layout.pitch
        )
        signal = signal[..., : layout.nx].swapaxes(0, 1)
        if self._twiddles is not None:
            packed = signal.view(np.complex64)
            return plan_pair(packed, packed, (2, 3))
        planes = self._planes[block.start // layout.plane - 1 : block.stop // layout.plane - 1].view(
            np.complex64
        )
        return plan_pair(signal, planes[..., : self._used].reshape(*signal.shape[:3], -1), (2, 3))

    def _plan_columns(self, low: int, high: int) -> tuple[int, int, Any, Any]:
        columns = self.spectrum.view(np.complex64)[..., low * _PAIRS : high * _PAIRS]
        return low * WIDTH, high * WIDTH, *plan_pair(columns, columns, (0,))

    def angles(self) -> Angles:
        grid, layout = self._grid, self._grid.layout
        column = np.repeat(grid.comm.rank * self._width + np.arange(self._width), 2)
        line, x = np.divmod(column, layout.nx // 2 + 1)
        weight = np.where((x == 0) | (2 * x == layout.nx), 1.0, 2.0) * (column < self._used)
        planes = np.arange(grid.counts[-1]) / grid.counts[-1]
        return Angles(
            2 * np.pi * (x / layout.nx), 2 * np.pi * (line / layout.lines), weight, 2 * np.pi * planes
        )

    def forward(self, before: Callable[[Block], Any] | None = None) -> list[Any]:
        """The first stage, which destroys `signal`. Calls `before` on each block first, for results."""

        def transform(block: Block) -> Any:
            result = before(block) if before else None
            self._plane_plans[block][0].execute()
            if self._twiddles is not None:
                untangle(
                    self._grid.layout, self._twiddles[0], self.signal, self._planes, block.start, block.stop
                )
            return result

        results = self._grid.each_block(transform)
        self._transpose(True)
        return results

    def filter(self, kernel: Callable[..., Any], *arguments: Any) -> list[Any]:
        """The second stage forward, `kernel(spectrum, *arguments, start, stop)`, and that stage back."""

        def transform(thread: int) -> list[Any]:
            results = []
            for start, stop, forward, backward in self._columns[thread]:
                forward.execute()
                results.append(kernel(self.spectrum, *arguments, start, stop))
                backward.execute()
            return results

        return [result for results in self._grid.pool.run(transform) for result in results]

    def backward(self, after: Callable[[Block], Any]) -> list[Any]:
        """The first stage back into `signal`. Returns what `after` does, called last on each block."""

        def transform(block: Block) -> Any:
            if self._twiddles is not None:
                tangle(
                    self._grid.layout, self._twiddles[1], self.signal, self._planes, block.start, block.stop
                )
            self._plane_plans[block][1].execute()
            return after(block)

        self._transpose(False)
        return self._grid.each_block(transform)
