"""When each voxel failed."""

from __future__ import annotations

import numpy as np


class FailureHistory:
    """Takes the failed voxels of one state after another, and keeps only the first failure of each."""

    def __init__(self, grid: tuple[int, ...]) -> None:
        self._state = np.zeros(grid, dtype=np.int32, order="F")
        self._loads: list[tuple[int, float, float]] = [(-1, 0.0, 0.0)]

    def add(self, failed: np.ndarray, increment: int, time: float, strain: float) -> None:
        self._state[failed & (self._state == 0)] = len(self._loads)
        self._loads.append((increment, time, strain))

    def arrays(self) -> dict[str, np.ndarray]:
        """Voxel arrays. Where `failed` is 0, the increment is -1 and the time and the strain are 0."""
        increments, times, strains = np.array(self._loads).T
        state = self._state.T
        return {
            "failed": (state > 0).astype(np.uint8).T,
            "failure_increment": increments.astype(np.int32)[state].T,
            "failure_time": times[state].T,
            "failure_strain": strains[state].T,
        }
