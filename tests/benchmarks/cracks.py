"""CPU time to analyse a wavy, tilted band that holds a tenth of the cell, and to find events and histories.

`python -m tests.benchmarks.cracks [RUN]` takes the history from that run, if one is given.
"""

import sys
import tempfile
import time
import timeit
from dataclasses import replace

import numpy as np

from tests import synthetic
from tests.analysis.shapes import image_of
from vizdamage.analysis.core.bands import find_band
from vizdamage.analysis.core.cracks import Cracks
from vizdamage.analysis.core.deformation import Deformation
from vizdamage.analysis.core.surfaces import surface
from vizdamage.analysis.core.voxels import Voxels
from vizdamage.analysis.run import Run


def milliseconds(call):
    return round(1000 * min(timeit.repeat(call, timer=time.process_time, number=1, repeat=7)))


def one_state(n):
    x, y, z = (np.indices((n,) * 3) + 0.5) / n
    damage = np.float32(0.99) * ((x + y + 0.05 * np.sin(2 * np.pi * z)) % 1 < 0.1)
    arrays = {"damage": damage, "phase": np.zeros(damage.shape, np.uint8)}
    arrays["displacement"] = np.stack([x, y, z], axis=-1, dtype=np.float32)
    voxels = Voxels(image_of(arrays, damage_cap=[0.99], displacement_gradient=np.eye(3).ravel()))
    pores = np.sin(6 * np.pi * x) * np.sin(6 * np.pi * y) * np.sin(6 * np.pi * z) > 0.4
    mask = voxels.mask()
    labels = Cracks(mask).labels
    return {
        "mask": milliseconds(voxels.mask),
        "labels and measures": milliseconds(lambda: Cracks(mask).measures()),
        "the same among pores": milliseconds(lambda: Cracks(mask & ~pores, gaps=pores).measures()),
        "damage band": milliseconds(lambda: find_band(voxels)),
        "displacement at the corners": milliseconds(lambda: Deformation(voxels).corners()),
        "surface": milliseconds(lambda: surface(mask, arrays={"crack": labels})),
        "smooth surface": milliseconds(lambda: surface(mask, arrays={"crack": labels}, smooth=True)),
    }


def write_long_run(folder):
    """600 increments at 64³. Noise makes the arrays as hard to compress as a solved run's."""
    _, writer = synthetic.start_run(folder, (64, 64, 64))
    *_, state = synthetic.increments((64, 64, 64), count=1)
    noise = np.random.default_rng(0).uniform(0.9, 1, (64, 64, 64)).astype(np.float32)
    fields = {
        name: array * noise if array.dtype.kind == "f" else array for name, array in state.fields.items()
    }
    fields = {name: np.asfortranarray(array) if array.ndim == 3 else array for name, array in fields.items()}
    for number in range(601):
        writer.write(replace(state, number=number, time=float(number), fields=fields))
    writer.close()


def history_times(folder):
    run, times = Run(folder), []
    for _ in range(2):
        wall, cpu = time.perf_counter(), time.process_time()
        run.history((0.4, 0.6, 0.5))
        times.append(f"{time.process_time() - cpu:.3f} s ({time.perf_counter() - wall:.3f} s by the clock)")
    return f"History of a voxel in {run}: {times[0]}, and the second time {times[1]}"


if __name__ == "__main__":
    for n in (64, 128):
        print(f"{n}³, ms: {one_state(n)}")
    with tempfile.TemporaryDirectory() as folder:
        synthetic.write_run(folder, grid=(32, 32, 32), count=600)
        print(f"Events of 600 increments at 32³, ms: {milliseconds(lambda: Run(folder).events())}")
    with tempfile.TemporaryDirectory() as folder:
        if len(sys.argv) < 2:
            write_long_run(folder)
        print(history_times(sys.argv[1] if len(sys.argv) > 1 else folder))
