"""The blocks of an image: their size on many ranks, and reading a few of them."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor

import lz4.block
import numpy as np
import pytest
import pyvista as pv

from vizdamage.parallel.communicator import Communicator
from vizdamage.results import vti
from vizdamage.results.vti_reading import ImageFile

LZ4_MAX_INPUT_SIZE = 0x7E000000  # lz4.h


class ThreadAsRank(Communicator):
    def __init__(self, rank, size, meeting=None, table=None):
        self.rank, self.size, self._meeting, self._table = rank, size, meeting, table

    def gather(self, value):
        self._table[self.rank] = value
        self._meeting.wait()
        values = list(self._table)
        self._meeting.wait()
        return values


def write(path, grid, ranks):
    """A tensor whose entries count up in VTK's order."""
    rows = np.arange(math.prod(grid) * 6, dtype=np.float32).reshape(-1, 6)
    field = rows.reshape(*grid[::-1], 6).transpose(2, 1, 0, 3)
    shared = threading.Barrier(ranks, timeout=60), [None] * ranks

    def write_slab(rank):
        comm = ThreadAsRank(rank, ranks, *shared)
        slab = {"stress": field[:, :, comm.share(grid[2])]}
        vti.write_image(path, vti.Geometry(grid, (1, 1, 1)), slab, {}, comm)

    with ThreadPoolExecutor(ranks) as threads:
        list(threads.map(write_slab, range(ranks)))
    return rows


@pytest.mark.parametrize("ranks", [2, 3, 128])
@pytest.mark.parametrize(
    "grid", [(576,) * 3, (2048,) * 3, (521, 523, 509), (65521, 65519, 128), (65521, 4096)]
)
def test_blocks_end_where_slabs_end_and_stay_far_below_the_limit_of_lz4(grid, ranks):
    comm = ThreadAsRank(0, ranks)
    size = vti._block_bytes(grid, 24, comm)
    assert 250 < size < LZ4_MAX_INPUT_SIZE / 16
    for rank in range(ranks):
        assert comm.share(grid[-1], rank).start * math.prod(grid[:-1]) * 24 % size == 0


@pytest.mark.parametrize(("grid", "ranks"), [((50, 44, 41), 2), ((150, 160, 7), 3)])
def test_vtk_reads_slabs_of_several_blocks(tmp_path, grid, ranks):
    rows = write(tmp_path / "a.vti", grid, ranks)
    np.testing.assert_array_equal(pv.read(tmp_path / "a.vti")["stress"], rows)
    np.testing.assert_array_equal(ImageFile(tmp_path / "a.vti").read("stress"), rows)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_cell_is_read_from_the_blocks_that_hold_it(tmp_path, monkeypatch, ranks):
    rows = write(tmp_path / "a.vti", (50, 44, 41), ranks)
    image, unpacked, unpack = ImageFile(tmp_path / "a.vti"), [], lz4.block.decompress
    monkeypatch.setattr(lz4.block, "decompress", lambda *block: unpacked.append(block[1]) or unpack(*block))
    on_a_border = 2**18 // 24
    for cell in (0, on_a_border, 50_000, len(rows) - 1):
        unpacked.clear()
        np.testing.assert_array_equal(image.read_cells("stress", cell, cell + 1), rows[cell : cell + 1])
        assert sum(unpacked) < rows.nbytes / 4
    np.testing.assert_array_equal(image.read_cells("stress", 9_000, 40_000), rows[9_000:40_000])
    with pytest.raises(IndexError):
        image.read_cells("stress", len(rows), len(rows) + 1)
