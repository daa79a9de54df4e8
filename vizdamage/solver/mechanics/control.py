"""Mixed control: which mean strains and which mean stresses an increment prescribes."""

from typing import Any, NamedTuple

import numpy as np


class Control(NamedTuple):
    """Six conditions: ε_j = target_j, or where the strain is `free`, σ_j − ratio_j σ_driven = target_j.

    A `deformation` step has nine instead, on F − I, and those that are `free` keep their value.
    """

    free: np.ndarray
    target: np.ndarray
    ratio: np.ndarray
    driven: int

    @property
    def is_deformation(self) -> bool:
        return len(self.target) == 9

    @property
    def stressed(self) -> np.ndarray:
        """The components with a prescribed stress other than zero."""
        return self.free & (self.ratio == 0.0) & (self.target != 0.0)

    def value(self, strain: np.ndarray, stress: np.ndarray) -> np.ndarray:
        """The left-hand sides."""
        return np.where(self.free, stress - self.ratio * stress[self.driven], strain)

    def same_kind(self, other: "Control") -> np.ndarray:
        """Which of the left-hand sides are the same."""
        if self.is_deformation != other.is_deformation:
            return np.zeros(len(self.target), bool)
        return (
            (self.free == other.free)
            & (self.ratio == other.ratio)
            & ((self.ratio == 0) | (self.driven == other.driven))
        )

    def to_lists(self) -> list[Any]:
        return [self.free.tolist(), self.target.tolist(), self.ratio.tolist(), self.driven]

    @classmethod
    def from_lists(cls, lists: list[Any]) -> "Control":
        return cls(np.array(lists[0], bool), np.array(lists[1], float), np.array(lists[2], float), lists[3])
