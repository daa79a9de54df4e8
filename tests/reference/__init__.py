"""Cases with curves to match, and what it means to meet one."""

import itertools
import tomllib
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent
OUTSIDE = FOLDER.parents[2] / "shared" / "reference" / "outside"
PAIRS = ("lemaitre-pair", "lemaitre-pair-willot", "gtn-pair", "gtn-pair-willot")
NAMES = (*PAIRS, "j2-sphere", "lemaitre-spheres30", "gtn-spheres30")


def tables(name):
    return tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


def labels(name, voxels=None):
    """The case's unit cell: 1 where a voxel's centre lies in a sphere or one of its periodic images."""
    table = tables(name)["microstructure"]
    grid = [voxels or count for count in table["grid"]]
    centres = np.meshgrid(*[(np.arange(count) + 0.5) / count for count in grid], indexing="ij", sparse=True)
    inside = np.zeros(grid, bool)
    for *centre, radius in np.loadtxt(FOLDER / table["spheres"], delimiter=",", skiprows=1, ndmin=2):
        offsets = [(x - c + 0.5) % 1 - 0.5 for x, c in zip(centres, centre, strict=True)]
        inside |= sum(offset**2 for offset in offsets) <= radius**2
    return inside.astype(np.uint8)


def curve(name):
    """Mean strain xx and mean stress xx at each stated increment."""
    rows = np.genfromtxt(FOLDER / f"{name}.curve.csv", delimiter=",", names=True)
    return rows["strain_xx"], rows["stress_xx"]


def strain_at_fall(strain, stress, share):
    """Where the stress first falls to a share of its peak, after the peak; None if it never does."""
    peak = int(np.argmax(stress))
    level = share * stress[peak]
    for before, after in itertools.pairwise(range(peak, len(stress))):
        if stress[after] <= level:
            return float(np.interp(level, [stress[after], stress[before]], [strain[after], strain[before]]))
    return None


def errors(expected, found):
    """Relative errors of one (strain, stress) curve against another, by measure."""
    strain, stress = expected
    rising = slice(int(np.argmax(stress)) + 1)
    gap = np.interp(strain[rising], *found) - stress[rising]
    result = {"stress to the peak": float(abs(gap).max() / stress.max())}
    for share in (0.9, 0.5):
        wanted, reached = strain_at_fall(*expected, share), strain_at_fall(*found, share)
        if wanted is not None:
            result[f"strain at {share:.0%}"] = np.inf if reached is None else abs(reached / wanted - 1)
    return result


def misses(name, found):
    """The measures by which a (strain, stress) curve fails to meet a reference. Empty if it meets it."""
    limits = {"stress to the peak": 1e-4 if name == "j2-sphere" else 1e-3}
    measured = errors(curve(name), found)
    return {measure: error for measure, error in measured.items() if not error <= limits.get(measure, 0.01)}
