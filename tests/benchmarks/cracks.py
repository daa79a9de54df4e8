"""CPU time to analyse a wavy, tilted band that holds a tenth of the cell, and to find events."""

import tempfile
import time
import timeit

import numpy as np

from tests import synthetic
from tests.analysis.shapes import image_of
from vizdamage.analysis.core.cracks import Cracks
from vizdamage.analysis.core.surfaces import surface
from vizdamage.analysis.core.voxels import Voxels
from vizdamage.analysis.run import Run


def milliseconds(call):
    return round(1000 * min(timeit.repeat(call, timer=time.process_time, number=1, repeat=7)))


def one_state(n):
    x, y, z = (np.indices((n,) * 3) + 0.5) / n
    damage = np.float32(0.99) * ((x + y + 0.05 * np.sin(2 * np.pi * z)) % 1 < 0.1)
    voxels = Voxels(image_of({"damage": damage}, damage_cap=[0.99]))
    mask = voxels.mask()
    labels = Cracks(mask).labels
    return {
        "mask": milliseconds(voxels.mask),
        "labels and measures": milliseconds(lambda: Cracks(mask).measures()),
        "surface": milliseconds(lambda: surface(mask, arrays={"crack": labels})),
        "smooth surface": milliseconds(lambda: surface(mask, arrays={"crack": labels}, smooth=True)),
    }


if __name__ == "__main__":
    for n in (64, 128):
        print(f"{n}³, ms: {one_state(n)}")
    with tempfile.TemporaryDirectory() as folder:
        synthetic.write_run(folder, grid=(32, 32, 32), count=600)
        print(f"Events of 600 increments at 32³, ms: {milliseconds(lambda: Run(folder).events())}")
