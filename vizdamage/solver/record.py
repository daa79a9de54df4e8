"""What the stepping remembers of the run so far."""

import math
from dataclasses import dataclass

import numpy as np

from vizdamage.solver.cell import Averages
from vizdamage.solver.tensors import MULTIPLICITY


@dataclass
class Record:
    """Stresses are the norms of the mean stress, but for `largest_stress_norm`, which is that of the field."""

    increments: int = 0
    step_size: float = 1.0
    largest_stress_norm: float = 0.0
    peak_stress: float = 0.0
    stress: float = 0.0
    softening: bool = False

    def add(self, averages: Averages, strain_change: np.ndarray, damage_grew: bool) -> None:
        stress = math.sqrt(MULTIPLICITY @ averages.stress**2)
        # Unloading and reloading also pass through low stresses, but then strain and stress move together.
        loading = float(MULTIPLICITY @ (averages.stress * strain_change)) > 0.0
        self.softening = damage_grew and loading and stress < self.stress
        self.increments += 1
        self.largest_stress_norm = max(self.largest_stress_norm, averages.stress_norm)
        self.peak_stress, self.stress = max(self.peak_stress, stress), stress

    def has_fallen_to(self, share: float | None) -> bool:
        return share is not None and self.softening and self.stress <= share * self.peak_stress
