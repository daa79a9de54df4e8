"""Time packing and voxelizing, and check each packing for overlaps: python -m tests.benchmarks.packing"""

import time

from scipy.spatial import KDTree

import vizdamage as vd

CASES = [(30, 0.2, 32), (1_000, 0.5, 256), (10_000, 0.5, 256), (100_000, 0.5, 256), (10_000, 0.6, 256)]


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def main():
    print("| Spheres | Fraction | Packing | Grid | Voxelizing |\n|---|---|---|---|---|")
    for count, fraction, grid in CASES:
        packing, packing_seconds = timed(vd.pack, count=count, fraction=fraction, seed=1)
        _, voxel_seconds = timed(packing.voxelize, grid)
        distances, _ = KDTree(packing.centres, boxsize=packing.size).query(packing.centres, k=2)
        if distances[:, 1].min() < 2 * packing.radii[0]:
            raise SystemExit(f"{count} spheres at {fraction} overlap")
        print(
            f"| {count:,} | {fraction} | {packing_seconds:.2g} s | {grid}³ | {voxel_seconds:.2g} s |",
            flush=True,
        )


if __name__ == "__main__":
    main()
