"""The peak and the failure of a stress-strain curve. Needs numpy alone."""

from collections.abc import Mapping

import numpy as np


def peak_row(response: Mapping[str, np.ndarray], component: str) -> int:
    """The first row where the stress is largest in magnitude."""
    return int(np.argmax(np.abs(response[f"stress_{component}"])))


def softened_rows(response: Mapping[str, np.ndarray], component: str, share: float = 1.0) -> np.ndarray:
    """Rows after the peak where a damaged cell, strained further than ever, bears under `share` of the peak.

    The condition on the strain tells softening from unloading. Broken particles count as damage.
    """
    peak = peak_row(response, component)
    sign = np.sign(response[f"stress_{component}"][peak])
    strain, stress = (
        sign * np.asarray(response[f"{kind}_{component}"])[peak:] for kind in ("strain", "stress")
    )
    further = strain[1:] > np.maximum.accumulate(strain)[:-1]
    damage, broken = (
        np.asarray(response[name])[peak:] if name in response else np.zeros(len(strain))
        for name in ("damage_max", "broken_fraction")
    )
    # Where particles break, the stress falls at one strain.
    further |= np.diff(broken) > 0
    damaged = (damage[1:] > 0) | (broken[1:] > 0)
    return peak + 1 + np.flatnonzero(further & damaged & (stress[1:] < share * stress[0]))


def strain_at_failure(response: Mapping[str, np.ndarray], component: str, share: float = 0.5) -> float | None:
    """The interpolated strain at which the stress has softened to `share` of its peak, if it has."""
    rows = softened_rows(response, component, share)
    if len(rows) == 0:
        return None
    row = rows[0]
    strain, stress = response[f"strain_{component}"], response[f"stress_{component}"]
    before, after = stress[row - 1 : row + 1] / stress[peak_row(response, component)]
    if before < share:
        return float(strain[row])
    return float(np.interp(share, [after, before], [strain[row], strain[row - 1]]))


def curve_summary(response: Mapping[str, np.ndarray], component: str) -> dict[str, float | None]:
    """peak_stress (with its sign), strain_at_peak and strain_at_failure; None where there is none."""
    if len(response.get(f"stress_{component}", ())) == 0:
        return dict.fromkeys(("peak_stress", "strain_at_peak", "strain_at_failure"))
    peak = peak_row(response, component)
    return {
        "peak_stress": float(response[f"stress_{component}"][peak]),
        "strain_at_peak": float(response[f"strain_{component}"][peak]),
        "strain_at_failure": strain_at_failure(response, component),
    }
