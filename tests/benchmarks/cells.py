"""Varied cells with the paper's materials, small enough for a fine grid to show their limit."""

import warnings
from typing import NamedTuple

import numpy as np

import vizdamage as vd
from tests import reference
from vizdamage.analysis.curve import curve_summary


class Cell(NamedTuple):
    """`length` is 0.1 of the box. Four spheres at 16³ are as well resolved as the 30 of the paper at 32³."""

    model: str
    dimension: int
    count: int
    fraction: float
    seed: int
    pores: bool = False

    def __str__(self):
        kind = "pores" if self.pores else "discs" if self.dimension == 2 else "spheres"
        return f"{self.model}, {self.count} {kind} at {self.fraction:g}, seed {self.seed}"

    def case(self, voxels, composite, shift=0.0):
        """`shift` moves the packing along a diagonal, in voxels."""
        size = (0.5,) * self.dimension
        packing = vd.pack(count=self.count, fraction=self.fraction, seed=self.seed, size=size)
        moved = packing.centres + shift * 0.5 / voxels * np.array([1.0, 0.7, 0.4])[: self.dimension]
        cell = vd.Packing(moved, packing.radii, size).voxelize(voxels, composite_voxels=composite)
        matrix, particles = reference.tables(f"{self.model}-spheres30")["phase"]
        second = {"name": "pores", "labels": [1], "model": "void"} if self.pores else particles
        tables = {
            "microstructure": cell,
            "phase": [matrix, second],
            "load": [{"strain": {"xx": 1.0}}],
            "solver": {"stop_stress_fraction": 0.5},
        }
        with warnings.catch_warnings(action="ignore", category=vd.InputWarning):
            return vd.Case.from_dict(tables)


def answer(case):
    """The peak stress and the strain at failure."""
    rows = [
        (each.mean_strain[0], each.mean_stress[0], each.figures["damage_max"])
        for each in vd.solve(case, threads=1)
    ]
    found = curve_summary(
        dict(zip(("strain_xx", "stress_xx", "damage_max"), np.transpose(rows), strict=True)), "xx"
    )
    return found["peak_stress"], found["strain_at_failure"]


CELLS = [
    Cell(model, *shape)
    for shape in [
        (2, 4, 0.2, 1),
        (2, 6, 0.4, 2),
        (2, 3, 0.1, 3, True),
        (3, 4, 0.22, 1),
        (3, 4, 0.22, 2),
        (3, 4, 0.15, 3, True),
    ]
    for model in ("lemaitre", "gtn")
]
