"""The same spheres, spread evenly and gathered in clusters. Cracks start where particles are close.

python clustered_packing.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import vizdamage as vd

COUNT, FRACTION, GAP, GRID, SEED = 100, 0.1, 0.01, 64, 1
CLUSTERS = 4
CROWDING = 4  # The fraction within a cluster, over the mean fraction.


def clustered() -> vd.Packing:
    """Fill the box as densely as a cluster, and keep the spheres nearest to a few points."""
    dense = vd.pack(count=CROWDING * COUNT, fraction=CROWDING * FRACTION, gap=GAP, seed=SEED)
    middles = vd.pack(count=CLUSTERS, fraction=0.3, seed=SEED).centres
    distances, _ = KDTree(middles, boxsize=dense.size).query(dense.centres)
    kept = np.argsort(distances)[:COUNT]
    return vd.Packing(dense.centres[kept], dense.radii[kept], dense.size)


def main(folder: Path) -> None:
    uniform = vd.pack(count=COUNT, fraction=FRACTION, gap=GAP, seed=SEED)
    for name, packing in ("uniform", uniform), ("clustered", clustered()):
        packing.save(folder / f"{name}.csv")
        microstructure = packing.voxelize(GRID)
        microstructure.save(folder / f"{name}.vti")
        microstructure.save_picture(folder / f"{name}.png")
        distances, _ = KDTree(packing.centres, boxsize=packing.size).query(packing.centres, k=2)
        gap = distances[:, 1].mean() - 2 * packing.radii[0]
        print(f"{name}: fraction {packing.fraction:.3f}, mean gap to the nearest sphere {gap:.4f}")
    print(f"wrote {folder}")


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else "clustered-packing"))
    except vd.InputError as error:
        sys.exit(f"error: {error}")
