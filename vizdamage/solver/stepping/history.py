"""What the stepping remembers of the run so far."""

from dataclasses import dataclass

from vizdamage.solver.grid.tensors import MULTIPLICITY
from vizdamage.solver.mechanics.cell import Averages, Cell


@dataclass
class LoadHistory:
    """`largest_stress_norm` is a norm of the field. The other stresses are the driven one's magnitude."""

    increments: int = 0
    step_size: float = 1.0
    largest_stress_norm: float = 0.0
    peak_stress: float = 0.0
    stress: float = 0.0
    softening: bool = False

    def add(self, cell: Cell, averages: Averages, driven: int, damage_grew: bool) -> None:
        """Call this on a converged increment, before it is committed."""
        # Unloading also lowers the stress, and reloading starts from a low one; there the two move together.
        weighted_change = MULTIPLICITY * cell.strain_change
        loading, falling = (
            weighted_change @ averages.stress > 0.0,
            weighted_change @ (averages.stress - cell.stress) < 0.0,
        )
        self.softening = bool(damage_grew and loading and falling)
        self.increments += 1
        self.largest_stress_norm = max(self.largest_stress_norm, averages.stress_norm)
        self.stress = abs(float(averages.stress[driven]))
        self.peak_stress = max(self.peak_stress, self.stress)

    def has_fallen_to(self, share: float | None) -> bool:
        return share is not None and self.softening and self.stress <= share * self.peak_stress
