"""Crop, threshold and coarsen a 1000³ scan to 100³: python -m tests.benchmarks.large_scan [FORMAT ...]

The formats are raw (the default), tif and npy. Each takes 2 GB in the temporary folder while it is measured.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile

import vizdamage as vd
from tests.support import COMMAND

EDGE, TILE = 1000, 250
OPTIONS = "--crop 50 950 50 950 50 950 --threshold otsu --coarsen 9 --composite-voxels --spacing 1 --json"


def write_scan(path):
    """16-bit grey levels with noise. Returns the true share of the matrix in the crop."""
    pores = vd.pack(count=60, fraction=0.12, seed=1).voxelize(TILE).labels
    noise = np.random.default_rng(0).integers(0, 8000, (EDGE + 64, EDGE), np.uint16)
    matrix = []

    def pages():
        for z in range(EDGE):
            page = np.tile(pores[z % TILE], (EDGE // TILE,) * 2)
            matrix.append(1 - page[50:950, 50:950].mean())
            yield 30000 - np.uint16(20000) * page + noise[z % 64 :][:EDGE]

    if path.suffix == ".tif":
        tifffile.imwrite(path, pages(), shape=(EDGE,) * 3, dtype=np.uint16)
    else:
        with path.open("wb") as file:
            if path.suffix == ".npy":
                header = {"descr": "<u2", "fortran_order": False, "shape": (EDGE,) * 3}
                np.lib.format.write_array_header_1_0(file, header)
            for page in pages():
                page.tofile(file)
    return np.mean(matrix[50:950])


def main(formats):
    print("| Format | Wall time | CPU time | Peak memory |\n|---|---|---|---|")
    for suffix in formats:
        with tempfile.TemporaryDirectory() as folder:
            matrix = write_scan(path := Path(folder, f"scan.{suffix}"))
            raw = f"--shape {EDGE} {EDGE} {EDGE} --dtype uint16" if suffix == "raw" else ""
            start = time.perf_counter()
            command = [*COMMAND, "inspect", path, *OPTIONS.split(), *raw.split()]
            with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
                found = json.load(process.stdout)
                usage = os.wait4(process.pid, 0)[2]
            seconds = time.perf_counter() - start
        if found["grid"] != [100] * 3 or abs(found["fractions"]["1"] - matrix) > 1e-5:
            raise SystemExit(f"{found['grid']} voxels with {found['fractions']}, not 100³ with {matrix}")
        cpu, memory = usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9
        print(f"| {suffix} | {seconds:.0f} s | {cpu:.0f} s | {memory:.2f} GB |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["raw"])
