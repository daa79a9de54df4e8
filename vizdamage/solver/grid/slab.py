"""This process's slab of the voxel grid: how fields are laid out, shared among threads, and joined up.

Together with `fourier`, this is all that knows of other ranks.

A field has shape (rows, length). Each row runs through planes, lines and x, with x fastest as in VTK. Planes
are z in 3D and y in 2D, where a plane is a single line. Lines are padded to whole lanes, and there is a spare
plane at each end for a copy of the neighbouring one.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from vizdamage.errors import InputError
from vizdamage.kernels.lanes import WIDTH
from vizdamage.parallel.communicator import Communicator
from vizdamage.parallel.thread_pool import ThreadPool

# Below this, waking a thread costs more than it saves.
_LEAST_VOXELS_PER_THREAD = 16_000
# Successive kernels run on a block of about this size while it is still in the cache.
_BLOCK_VOXELS = 32_768
_CACHE_LINE = 64


class Layout(NamedTuple):
    """What a stencil needs to know.

    `weights` turn Willot's sums of differences into derivatives, one for each axis of the grid. `axes`
    numbers the components of the displacement. Numba compiles apart for each length of these tuples, so 2D
    does no work for z.
    """

    nx: int
    lines: int
    pitch: int
    plane: int
    weights: tuple[float, ...]
    axes: tuple[int, ...]


class Block(NamedTuple):
    """Whole planes for one thread, as positions in a row. Its thread's share starts at `first`."""

    start: int
    stop: int
    first: int
    thread: int


def round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def staggered(length: int) -> int:
    """Pad a row so that equal positions in successive rows do not compete for one cache set."""
    return length + WIDTH + (80 - length - WIDTH) % 1024 if length > 1024 else round_up(length + WIDTH, 16)


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Zeros that start on a cache line, with room for lanes to read a little way beyond both ends.

    The memory is not claimed until it is written.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 3 * _CACHE_LINE, np.uint8)
    start = _CACHE_LINE + -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


def split(start: int, stop: int, parts: int) -> list[tuple[int, int]]:
    return list(itertools.pairwise(start + (stop - start) * part // parts for part in range(parts + 1)))


class Grid:
    """Lengths are in units of the shortest voxel edge, `unit`."""

    def __init__(
        self,
        counts: tuple[int, ...],
        spacing: tuple[float, ...],
        components: int,
        threads: int,
        comm: Communicator,
    ) -> None:
        if counts[-1] < comm.size:
            raise InputError(f"{comm.size} ranks cannot share {counts[-1]} planes of voxels: use fewer ranks")
        self.counts, self.comm = counts, comm
        self.voxels = math.prod(counts)
        self.unit = min(spacing)
        self.spacing = tuple(edge / self.unit for edge in spacing)
        self.slab = comm.share(counts[-1])
        self.planes = self.slab.stop - self.slab.start

        self.flat = flat = len(counts) == 2
        self.components = components
        lines, pitch = 1 if flat else counts[1], round_up(counts[0], WIDTH)
        weights = tuple((0.5 if flat else 0.25) / edge for edge in self.spacing)
        self.layout = Layout(counts[0], lines, pitch, lines * pitch, weights, tuple(range(components)))
        plane = self.layout.plane
        self.length = staggered((self.planes + 2) * plane)

        self.pool = ThreadPool(
            max(1, min(threads, self.planes, self.planes * plane // _LEAST_VOXELS_PER_THREAD))
        )
        self.shares: list[Block] = []
        self.blocks: list[list[Block]] = []
        for thread, (first, last) in enumerate(split(1, self.planes + 1, self.pool.size)):
            parts = max(1, min(last - first, (last - first) * plane // _BLOCK_VOXELS))
            self.shares.append(Block(first * plane, last * plane, first * plane, thread))
            self.blocks.append(
                [
                    Block(low * plane, high * plane, first * plane, thread)
                    for low, high in split(first, last, parts)
                ]
            )

    def field(self, rows: int, dtype: Any = np.float64) -> np.ndarray:
        return aligned_zeros((rows, self.length), dtype)

    def history(self, entries: int, rows: int) -> np.ndarray:
        """Several float32 fields in one array."""
        return self.field(entries * rows, np.float32).reshape(entries, rows, self.length)

    def voxels_of(self, field: np.ndarray) -> np.ndarray:
        """A view of the slab's voxels in VTK's order: [..., z, y, x], or [..., y, x] in 2D."""
        layout = self.layout
        inside = field[..., layout.plane : (self.planes + 1) * layout.plane]
        lines = () if self.flat else (layout.lines,)
        return inside.reshape(*field.shape[:-1], self.planes, *lines, layout.pitch)[..., : layout.nx]

    def each_block(self, task: Callable[[Block], Any]) -> list[Any]:
        """Run a task on all blocks, in threads. Those of one thread come in order."""
        if self.pool.size == 1:
            return list(map(task, self.blocks[0]))
        results = self.pool.run(lambda thread: list(map(task, self.blocks[thread])))
        return list(itertools.chain.from_iterable(results))

    def each_share(self, kernel: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Call `kernel(*arguments, start, stop)` on each thread's share of the voxels."""
        return self.pool.run(lambda thread: kernel(*arguments, *self.shares[thread][:2]))

    def mean(self, sums: list[Any]) -> Any:
        """Turn the sums over blocks or shares, each a number or a tuple, into means over the whole cell."""
        if self.comm.size == 1 and isinstance(sums[0], float):
            return sum(sums) / self.voxels
        local = np.array(sums[0]) if len(sums) == 1 else np.add.reduce(sums)
        return self.comm.sum(local) / self.voxels

    def fetch_next_plane(self, field: np.ndarray) -> None:
        """Fill the spare plane after the slab."""
        self.pass_plane(field, self.layout.plane, (self.planes + 1) * self.layout.plane, -1)

    def fetch_previous_plane(self, field: np.ndarray) -> None:
        self.pass_plane(field, self.planes * self.layout.plane, 0, +1)

    def pass_plane(self, field: np.ndarray, source: int, target: int, direction: int) -> None:
        """Copy the plane at position `source` to `target` in the next rank (+1) or the one before (-1)."""
        plane = self.layout.plane
        self.comm.pass_along(field[:, source : source + plane], field[:, target : target + plane], direction)
