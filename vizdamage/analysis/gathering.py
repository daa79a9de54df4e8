"""Where damage is gathering, before there is a crack to show."""

import numpy as np

GATHERING_SHARE = 0.02


def gathering_level(values: np.ndarray) -> float | None:
    """The level that picks out the most damaged of these voxels; None if their damage is even."""
    if not len(values) or np.ptp(values) <= 1e-4 * values.max():
        return None
    hottest = np.quantile(values[:: 1 + 2 * (len(values) // 100_000)], 1 - GATHERING_SHARE)
    return float(max(hottest, values.min() + 0.2 * np.ptp(values)))
