"""What output costs: compression, checkpoints, and memory and time over 2,000 increments."""

import argparse
import tempfile
import time
import zlib
from pathlib import Path
from unittest import mock

import lz4.block
import numpy as np
import psutil

import vizdamage as vd
from tests import reference
from tests.results.cases import tables, write_case
from vizdamage.results.checkpoints import save_checkpoint
from vizdamage.results.series import SeriesWriter
from vizdamage.results.vti import Geometry, write_image
from vizdamage.solver.stepping.solver import Solver

CODECS = {
    "none": bytes,
    "LZ4": lambda block: lz4.block.compress(block, store_size=False),
    "zlib 1": lambda block: zlib.compress(block, 1),
    "zlib 6": zlib.compress,
}


def images_and_checkpoints(voxels, scratch):
    case = vd.Case.load(reference.FOLDER / "lemaitre-spheres30.toml", grid=voxels)
    geometry = Geometry(case.microstructure.grid, case.microstructure.spacing)
    solver = Solver(case, threads=1)
    cpu, sizes, count, solving = dict.fromkeys(CODECS, 0.0), dict.fromkeys(CODECS, 0), 0, 0.0
    since = time.process_time()
    for increment in solver.increments():
        if increment.number > 1:
            solving += time.process_time() - since
        if increment.number % 10 == 5:
            count += 1
            for name, codec in CODECS.items():
                with mock.patch("vizdamage.results.vti.compress", lambda block, c=codec, **_: c(block)):
                    began = time.process_time()
                    write_image(scratch / "image.vti", geometry, increment.fields, {})
                    cpu[name] += time.process_time() - began
                sizes[name] += (scratch / "image.vti").stat().st_size
                (scratch / "image.vti").unlink()
        since = time.process_time()
    each = solving / (increment.number - 1)
    print(f"lemaitre-spheres30 at {voxels}^3: {each * 1e3:.0f} ms CPU to solve an increment")
    for name in CODECS:
        size = sizes[name] / count / voxels**3
        print(f"  {name:7} {cpu[name] / count * 1e3:6.1f} ms CPU, {size:5.1f} bytes a voxel")

    seconds = []
    for number in range(5):
        began = time.perf_counter()
        save_checkpoint(scratch, number, solver.snapshot())
        seconds.append(time.perf_counter() - began)
    size = max(path.stat().st_size for path in scratch.glob("checkpoints/*"))
    print(f"  checkpoint, flushed: {np.median(seconds):.3f} s wall, {size / voxels**3:.0f} bytes a voxel")


def many_increments(scratch):
    seconds, memory, write = [], [], SeriesWriter.write

    def timed(self, increment):
        began = time.thread_time()
        write(self, increment)
        seconds.append(time.thread_time() - began)
        memory.append(psutil.Process().memory_info().rss)

    case = write_case(scratch, tables((32, 32), 2000, 4e-5, output={"checkpoint_seconds": 1}))
    with mock.patch.object(SeriesWriter, "write", timed):
        vd.run(case, scratch / "long", threads=1, progress=False)
    print("2,000 increments at 32^2:")
    for name, part in (("1 to 200", slice(1, 201)), ("the last 200", slice(-200, None))):
        peak = max(memory[part]) / 2**20
        print(f"  {name:13} {np.mean(seconds[part]) * 1e3:.2f} ms CPU to write, {peak:.1f} MiB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grid", type=int, default=64, metavar="N")
    with tempfile.TemporaryDirectory() as folder:
        many_increments(Path(folder))
        images_and_checkpoints(parser.parse_args().grid, Path(folder))
