"""The `[solver]` table of a case."""

from dataclasses import dataclass

from vizdamage.text.keys import choose
from vizdamage.text.parameters import Checked, parameter

CHOICES = {"helmholtz": ("faces", "willot"), "kinematics": ("small", "finite")}
# The default for non-local damage in 3D, where it leaves far less error than the increments do. In 2D and
# with local damage, a residual this large tips the choice between shear bands, and moves failure by up to 1%.
LOOSE_TOLERANCE = 1e-3


@dataclass(frozen=True, kw_only=True)
class SolverSettings(Checked):
    helmholtz: str = "faces"
    tolerance: float = parameter(
        "Out-of-balance stress, as a share of the largest stress so far", 1e-4, at_least=1e-12, at_most=1e-2
    )
    damage_tolerance: float = parameter(
        "Remaining change in damage, as a share of the increment's largest", 0.02, at_least=1e-9, at_most=0.5
    )
    max_iterations: int = parameter(
        "Coupled iterations before an increment is cut back", 60, at_least=1, at_most=100_000, whole=True
    )
    min_step: float = parameter(
        "Least step, as a share of a stated increment", 1e-4, at_least=1e-9, at_most=1.0
    )
    stop_stress_fraction: float | None = parameter(
        "Stop once damage has brought the driven stress down to this share of its peak",
        None,
        above=0.0,
        below=1.0,
    )
    kinematics: str = "small"

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, allowed in CHOICES.items():
            object.__setattr__(self, key, choose(key, getattr(self, key), allowed))
