"""Made-up runs for tests of what reads a run: a crack grows among particles, with no solver involved."""

from pathlib import Path

import numpy as np
import tomli_w

from vizdamage.results import layout
from vizdamage.results.record import Record
from vizdamage.results.series import SeriesWriter
from vizdamage.solver.increment import Increment, phase_columns

CAPS = {"damage": 0.99, "effective_porosity": 0.6}
FINAL_STRAIN = 0.06

# x, y, z and radius, as shares of the cell's edges. The first two lie on the crack's path.
_PARTICLES = [
    (0.5, 0.25, 0.5, 0.12),
    (0.42, 0.7, 0.3, 0.1),
    (0.15, 0.5, 0.6, 0.13),
    (0.82, 0.8, 0.75, 0.11),
    (0.85, 0.15, 0.1, 0.12),
]

_HARDENING = {"law": "linear", "yield_stress": 1000.0, "modulus": 10000.0}
_MATRIX = {"young": 300000.0, "poisson": 0.3, "length": 0.05, "hardening": _HARDENING}
_MODELS = {
    "damage": {"model": "lemaitre", "threshold_strain": 0.03, "failure_strain": 0.2},
    "effective_porosity": {
        "model": "gtn",
        "q1": 1.5,
        "q2": 1.0,
        "q3": 2.25,
        "initial_porosity": 0.0,
        "coalescence_porosity": 0.15,
        "failure_porosity": 0.25,
        "nucleation_fraction": 0.04,
        "nucleation_strain": 0.3,
        "nucleation_spread": 0.1,
    },
}


def _positions(grid):
    return np.meshgrid(*[(np.arange(count) + 0.5) / count for count in grid], indexing="ij")


def _periodic(offset):
    return (offset + 0.5) % 1 - 0.5


def _distance(positions, point):
    return np.sqrt(sum(_periodic(x - centre) ** 2 for x, centre in zip(positions, point, strict=False)))


def particles(grid):
    """0 in the matrix and 1 in the particles."""
    positions = _positions(grid)
    return np.any([_distance(positions, sphere) < sphere[3] for sphere in _PARTICLES], 0).astype(np.uint8)


def increments(grid=(24, 20, 16), count=12, field="damage", breaks=True):
    """Yield increments 0 to `count`. The crack starts at 55% of the way and has cut the cell by 90%.

    It is a wavy sheet across x that parts the matrix and goes around the particles in its way.
    """
    positions = _positions(grid)
    phase = particles(grid)
    matrix = phase == 0
    half_width = max(0.04, 1.05 / min(grid))
    sheet = 0.5 + 0.06 * np.sin(2 * np.pi * positions[1])
    off_path = np.abs(positions[0] - sheet)
    for sphere in _PARTICLES[:2]:
        off_path = np.minimum(off_path, np.abs(_distance(positions, sphere) - sphere[3]))
    band = np.exp(-((np.maximum(off_path - half_width, 0) / 0.07) ** 2))
    remoteness = _distance(positions, (0.62, 0.25, 0.5))
    remoteness = remoteness - remoteness[matrix & (band == 1)].min()
    arrival = 0.55 + 0.35 * remoteness / remoteness[band == 1].max()

    for number in range(count + 1):
        progress = number / count
        reached = progress if breaks else 0.4 * progress
        share = matrix * band * np.minimum(reached / arrival, 1) ** 4
        strain = FINAL_STRAIN * progress
        stress = 1500 * np.tanh(strain / 0.006) * (1 + 3 * strain) / (1 + (reached / 0.76) ** 14)
        plastic = matrix * (0.6 * strain + 0.25 * share)
        arrays = {
            field: CAPS[field] * share,
            "plastic_strain_eq": plastic,
            "plastic_strain_eq_nonlocal": 0.8 * plastic,
            "von_mises": stress * (1 + 0.6 * phase) * (1 - 0.99 * share),
            "triaxiality": (number > 0) * (1 / 3 + 0.4 * band),
        }
        mean_strain = strain * np.array([1, -0.45, -0.45 * (len(grid) == 3), 0, 0, 0])
        # The halves part along x as the crack takes over the strain.
        fluctuation = np.zeros((*grid, 3), np.int8)
        fluctuation[..., 0] = np.rint(
            127 * (np.tanh((positions[0] - sheet) / half_width) + 1 - 2 * positions[0])
        )
        coded = {"lode_angle": np.zeros(grid, np.uint8), "fluctuation": fluctuation}
        means = {}
        for index, factor in enumerate([1 - 0.6 * phase.mean() / matrix.mean(), 1.6]):
            own = [*(factor * stress * np.eye(6)[0]), *(mean_strain * (index == 0) / matrix.mean())]
            means |= dict(zip(phase_columns(index), own, strict=True))
        yield Increment(
            number=number,
            time=float(number),
            progress=progress,
            last=number == count,
            mean_strain=mean_strain,
            mean_stress=stress * np.array([1.0, 0, 0, 0, 0, 0]),
            figures={
                "damage_max": arrays[field].max(),
                "damage_mean": arrays[field].mean(),
                "failed_fraction": np.mean(share >= 1),
                "iterations": 4,
                "cg_iterations": 30,
                "helmholtz_iterations": 6,
                "cutbacks": 0,
                **means,
            },
            caps={field: np.array([CAPS[field], 0.0])},
            fields={"phase": phase}
            | {name: array.astype(np.float32) for name, array in arrays.items()}
            | coded,
            field_data={
                "void_phases": np.zeros(2, np.int32),
                "plastic_phases": np.array([1, 0], np.int32),
                "fluctuation_scale": np.array([strain / 2 * reached**4 / 127]),
                "displacement_gradient": np.diag(mean_strain[:3]).ravel(),
            },
        )


def start_run(folder, grid=(24, 20, 16), count=12, field="damage", names=("matrix", "particles"), every=1):
    """Make the folder of a run with no increments yet; return its record and its writer."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    np.save(folder / "labels.npy", particles(grid))
    case = {
        "microstructure": {"file": "labels.npy", "size": [1.0] * len(grid)},
        "phase": [
            {"name": names[0], "labels": [0], **_MODELS[field], **_MATRIX},
            {"name": names[1], "labels": [1], "model": "elastic", "young": 900000.0, "poisson": 0.3},
        ],
        "load": [{"strain": {"xx": FINAL_STRAIN}, "increments": count}],
    }
    (folder / layout.CASE).write_text(tomli_w.dumps(case), encoding="utf-8")
    record = Record(
        grid=list(grid), spacing=[1 / n for n in grid], phase_names=list(names), driven_component="xx"
    )
    record.save(folder)
    return record, SeriesWriter(folder, record, every)


def write_run(
    folder,
    grid=(24, 20, 16),
    count=12,
    field="damage",
    breaks=True,
    names=("matrix", "particles"),
    every=1,
    status="finished",
):
    """Write a whole run in a unit cell, and return its folder.

    For a live one, hold `results.lock.locked(folder)` and feed `increments()` to the writer of `start_run`.
    """
    record, writer = start_run(folder, grid, count, field, names, every)
    for increment in increments(grid, count, field, breaks):
        writer.write(increment)
    writer.close()
    record.status = status
    record.save(Path(folder))
    return Path(folder)
