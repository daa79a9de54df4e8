"""What the solver asks of a material.

Every model is isotropic, so its return mapping needs only two numbers of the trial elastic strain: the trace
and the norm of the deviator. The solver does all the tensor algebra.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from vizdamage.kernels.compiling import formula
from vizdamage.kernels.lanes import load, store, where
from vizdamage.text.parameters import Checked

# Rows of `Points.response`. A model reads the trial strain from the first two and overwrites all four.
TRACE, DEVIATOR, BULK, SHEAR = range(4)
# Rows of `Points.tangent`, for a I⊗I + b I_dev + c n⊗n + d (n⊗I + I⊗n). The solver fills in n after them.
TANGENT_A, TANGENT_B, TANGENT_C, TANGENT_D, NORMAL = range(5)


class Points(NamedTuple):
    """Voxel arrays, each of shape (rows, voxels), that a model's kernels work on."""

    phase: np.ndarray
    response: np.ndarray
    tangent: np.ndarray
    old_state: np.ndarray
    state: np.ndarray
    old_damage: np.ndarray
    damage: np.ndarray


class DamagePoints(NamedTuple):
    """The same for the evolution of damage; `old` is the increment's start."""

    phase: np.ndarray
    old_nonlocal_state: np.ndarray
    nonlocal_state: np.ndarray
    old_damage: np.ndarray
    damage: np.ndarray


class Response(NamedTuple):
    """A return mapping's answer: σ = bulk · trace · I + shear · retained · (trial deviator).

    `trace` is that of the elastic strain, `retained` the share of the trial deviator that stays elastic, and
    `shear` twice the shear modulus. a, c and d are those of the tangent; its b is shear · retained.
    """

    trace: Any
    retained: Any
    bulk: Any
    shear: Any
    a: Any
    c: Any
    d: Any


@dataclass(frozen=True, kw_only=True)
class Material(Checked):
    """A model's parameters, and its kernels.

    `respond(constants, law, points, phase, accuracy, start, stop)` does the return mapping of one phase's
    voxels, with damage frozen, and returns whether it converged in all of them.
    `evolve(constants, points, phase, start, stop)` finds the damage that the non-local fields imply.
    """

    name: ClassVar[str]
    respond: ClassVar[Any]
    evolve: ClassVar[Any] = None
    # Rows of the state. The first is the equivalent plastic strain, and the first `nonlocal_count` have
    # non-local twins.
    state_names: ClassVar[tuple[str, ...]] = ()
    nonlocal_count: ClassVar[int] = 0
    # Rows of the damage. The last is `damage_field`, which weakens the material and has a cap.
    damage_names: ClassVar[tuple[str, ...]] = ()
    damage_field: ClassVar[str | None] = None
    damage_symbol: ClassVar[str | None] = None
    # Whether load can lower the damage again.
    heals: ClassVar[bool] = False

    @property
    def stiffness(self) -> float:
        """Young's modulus."""
        return 0.0

    @property
    def failure_level(self) -> float:
        """The cap of `damage_field`: a voxel that reaches it has failed."""
        return 0.0

    def initial_damage(self) -> tuple[float, ...]:
        return (0.0,) * len(self.damage_names)

    def constants(self, unit: float) -> tuple[float, ...]:
        """The numbers that the kernels need, with stresses divided by `unit`."""
        raise NotImplementedError

    def law(self, unit: float) -> np.ndarray:
        """The same for `flow_stress`."""
        return np.zeros(0)


@formula
def store_where(mask: Any, array: np.ndarray, index: tuple[int, int], value: Any) -> None:
    store(array, index, where(mask, value, load(array, index)))


@formula
def store_response(mask: Any, points: Points, voxel: int, response: Response) -> None:
    store_where(mask, points.response, (TRACE, voxel), response.trace)
    store_where(mask, points.response, (DEVIATOR, voxel), response.retained)
    store_where(mask, points.response, (BULK, voxel), response.bulk)
    store_where(mask, points.response, (SHEAR, voxel), response.shear)
    store_where(mask, points.tangent, (TANGENT_A, voxel), response.a)
    store_where(mask, points.tangent, (TANGENT_B, voxel), response.shear * response.retained)
    store_where(mask, points.tangent, (TANGENT_C, voxel), response.c)
    store_where(mask, points.tangent, (TANGENT_D, voxel), response.d)
