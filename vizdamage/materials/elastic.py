"""Hooke's law, and empty space."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vizdamage.kernels.compiling import voxel_kernel
from vizdamage.kernels.lanes import WIDTH, any_lane, load, spread
from vizdamage.materials.material import Material, Points, Response, load_trial, store_response
from vizdamage.text.parameters import parameter


@voxel_kernel
def _respond(
    moduli: Any, law: np.ndarray, points: Points, phase: int, accuracy: float, start: int, stop: int
) -> bool:
    for voxel in range(start, stop, WIDTH):
        here = load(points.phase, (0, voxel)) == phase
        if any_lane(here):
            trial = load_trial(points, voxel, moduli[0], moduli[1], spread(1.0))
            response = Response(trial.trace, 1.0, trial.bulk, 2.0 * trial.shear, trial.bulk, 0.0, 0.0)
            store_response(here, points, voxel, trial, response)
    return True


@dataclass(frozen=True, kw_only=True)
class Elastic(Material):
    """Isotropic linear elasticity."""

    name = "elastic"
    respond = staticmethod(_respond)

    young: float = parameter("Young's modulus", at_least=1e-30, at_most=1e30)
    poisson: float = parameter("Poisson's ratio", above=-1.0, below=0.5)

    @property
    def stiffness(self) -> float:
        return self.young

    def moduli(self, unit: float) -> tuple[float, float]:
        """The bulk and shear moduli."""
        young = self.young / unit
        return young / (3.0 * (1.0 - 2.0 * self.poisson)), young / (2.0 * (1.0 + self.poisson))

    def constants(self, unit: float) -> tuple[float, ...]:
        return self.moduli(unit)


@dataclass(frozen=True, kw_only=True)
class Void(Material):
    """A pore: it carries no stress at all."""

    name = "void"
    respond = staticmethod(_respond)

    def constants(self, unit: float) -> tuple[float, ...]:
        return 0.0, 0.0
