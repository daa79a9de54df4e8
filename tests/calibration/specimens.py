"""Tensile tests made from known hardening laws, with the flaws of real ones."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

LAWS = {
    "swift steel": (205_000.0, lambda e: 420 * (1 + e / 0.01) ** 0.16),
    "voce aluminium": (69_000.0, lambda e: 330 - 120 * np.exp(-18 * e)),
    "soft copper": (117_000.0, lambda e: 60 * (1 + e / 0.006) ** 0.42),
    "titanium": (112_000.0, lambda e: 900 + 1000 * e),
    "ludwik brass": (100_000.0, lambda e: 250 + 500 * e**0.6),
    "plateau steel": (200_000.0, lambda e: 300 * (1 + np.maximum(e - 0.02, 0) / 0.012) ** 0.22),
}
AREA, GAUGE, STRETCHED = 19.635, 25.0, 32.0


@dataclass
class Specimen:
    """Engineering values in MPa, row by row, and what a perfect evaluation would find."""

    strain: np.ndarray
    stress: np.ndarray
    travel: np.ndarray
    young: float
    proof_stress: float
    strength: float
    necking: float

    @property
    def force(self):
        return self.stress * AREA


def specimen(law, seed=0, noise=0.005, strain_noise=1e-5, slack=0.001, rows=2000):
    """`noise` is a share of the proof stress. The machine goes slowly at first, and on into the neck."""
    young, flow = LAWS[law]
    plastic = np.r_[0, np.geomspace(1e-7, 0.8, 20_000)]
    strain = np.r_[0, np.expm1(plastic + flow(plastic) / young)]
    stress = np.r_[0, flow(plastic)] / (1 + strain)
    peak = int(np.argmax(stress))
    uniform, strength = strain[peak], stress[peak]
    proof = np.interp(
        brentq(lambda e: e - np.interp(e, strain, stress) / young - 0.002, 0, 0.1), strain, stress
    )
    slow = 3 * proof / young + 0.003
    at = np.r_[
        np.linspace(0, slow, rows // 3, endpoint=False), np.linspace(slow, 1.5 * uniform, rows - rows // 3)
    ]
    load = np.where(at <= uniform, np.interp(at, strain, stress), strength * (1 - (at / uniform - 1) ** 2))
    travel = STRETCHED * at + load * AREA / 40_000
    at = at + slack * (1 - np.exp(-load / (0.04 * proof)))
    random = np.random.default_rng(seed)
    at, load = at + random.normal(0, strain_noise, rows), load + random.normal(0, noise * proof, rows)
    return Specimen(at, load, travel, young, proof, strength, plastic[peak - 1])


def write_columns(path, columns, separator=",", title=""):
    """NaN gives an empty cell, and a semicolon decimal commas."""
    cells = [
        ["" if np.isnan(value) else f"{value:.7g}" for value in row]
        for row in zip(*columns.values(), strict=True)
    ]
    body = "".join(separator.join(row) + "\n" for row in cells)
    body = body.replace(".", ",") if separator == ";" else body
    path.write_text(title + separator.join(columns) + "\n" + body, encoding="utf-8")
    return path


def write_plain(path, test):
    return write_columns(path, {"Eng. strain": test.strain, "Eng. stress (MPa)": test.stress})
