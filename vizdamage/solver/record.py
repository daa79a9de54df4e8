"""What the stepping remembers of the run so far."""

import math
from dataclasses import dataclass

import numpy as np

from vizdamage.solver.cell import Averages
from vizdamage.solver.tensors import MULTIPLICITY


@dataclass
class Record:
    """`largest_stress_norm` is a norm of the field; the other stresses are norms of its mean."""

    increments: int = 0
    step_size: float = 1.0
    largest_stress_norm: float = 0.0
    peak_stress: float = 0.0
    stress: float = 0.0
    softening: bool = False

    def add(
        self, averages: Averages, earlier_stress: np.ndarray, strain_change: np.ndarray, damage_grew: bool
    ) -> None:
        stress = math.sqrt(MULTIPLICITY @ averages.stress**2)
        # Unloading also lowers the stress, and reloading starts from a low one; there the two move together.
        loading = float(MULTIPLICITY @ (averages.stress * strain_change)) > 0.0
        falling = float(MULTIPLICITY @ ((averages.stress - earlier_stress) * strain_change)) < 0.0
        self.softening = damage_grew and loading and falling
        self.increments += 1
        self.largest_stress_norm = max(self.largest_stress_norm, averages.stress_norm)
        self.peak_stress, self.stress = max(self.peak_stress, stress), stress

    def has_fallen_to(self, share: float | None) -> bool:
        return share is not None and self.softening and self.stress <= share * self.peak_stress
