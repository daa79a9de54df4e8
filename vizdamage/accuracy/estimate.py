"""The error of a run's peak stress and strain at failure, from the answers of cheaper companions.

Two companions have composite voxels on coarser grids. The change from grid to grid gives the error that is
left, as in Richardson's extrapolation. Whole voxels converge too slowly for that, so they are measured
against the companions instead. A third companion has other increments.
"""

import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from vizdamage.accuracy import companions
from vizdamage.accuracy.resolution import finer_grid, shortfall
from vizdamage.analysis.curve import curve_summary
from vizdamage.case import Case
from vizdamage.errors import ConvergenceError, InputWarning
from vizdamage.microstructure.checks import by
from vizdamage.results.response import Response, row_of
from vizdamage.solver.increment import Increment

_SCALES = (3 / 4, 5 / 8)
# The orders with which composite voxels converge, for the peak and for failure.
_ORDER = np.array([1.0, 2.0])
# Of the solver's bound on the error of its chosen increments, about this share is met.
_SHARE_OF_BOUND = 0.5
# The bound that chosen increments usually reach, for a run that began in format 1 and so has none of its own.
_USUAL_BOUND = np.array([0.015])
# The sampling of the drop leaves as much as this bound would.
_LEAST_BOUND = 0.006
# What the iterations' tolerance and the sampling of the curve leave, for the peak and for failure.
_FLOOR = np.array([1e-3, 3e-3])
# So few increments are not yet in the range where the error is proportional to their size.
_FEW_INCREMENTS = 60
_HOPELESS = 0.35

Solve = Callable[[Case], Iterable[Increment]]


class Errors(NamedTuple):
    """Each is a pair: for the peak stress, and for the strain at failure."""

    grid: np.ndarray
    step: np.ndarray


def estimate_error(case: Case, response: Response, solve: Solve) -> dict[str, Any]:
    """`peak_stress_error` and `strain_at_failure_error`, None where there is none, and a `message`."""
    own = _answer(response, case.driven_component)
    if any(phase.labels and phase.material.damage_field and not phase.length for phase in case.phases):
        return _refusal("with length = 0 the answer has no limit on fine grids. Give a non-local length")
    if case.microstructure._packing is None and any(
        getattr(phase.material, "weibull_modulus", None) for phase in case.phases
    ):
        return _refusal(
            "another grid finds other particles in an image, with other strengths. Leave out weibull_modulus"
        )
    factor, cause = shortfall(case)
    if factor > 1:
        return _too_coarse(case, cause, factor)
    try:
        errors = _errors(case, response, own, solve, is_uniform=not cause)
    except ConvergenceError:
        return _too_coarse(case, "the case does not converge on a coarser one", 1.0)
    total = np.hypot(errors.grid + errors.step, _FLOOR * own)
    if (np.isfinite(own) & ~(total <= _HOPELESS * abs(own))).any():
        if (errors.step > errors.grid).any():
            return _refusal("the increments are too large to estimate it. Leave increments out of [[load]]")
        return _too_coarse(case, "coarser ones give quite other answers", 1.0)
    peak, failure = (float(error) if math.isfinite(error) else None for error in total)
    parts = [
        f"{name} {grid / abs(value):.1%} from the grid and {step / abs(value):.1%} from the increments"
        for name, value, grid, step in zip(("peak stress", "strain at failure"), own, *errors, strict=True)
        if math.isfinite(value) and value
    ]
    return {"peak_stress_error": peak, "strain_at_failure_error": failure, "message": "; ".join(parts)}


def _errors(case: Case, response: Response, own: np.ndarray, solve: Solve, is_uniform: bool) -> Errors:
    def answer_of(companion: Case) -> np.ndarray:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            rows = [row_of(increment) for increment in solve(companion)]
        columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        return _answer(columns, case.driven_component)

    base = companions.until_failure(case) if math.isfinite(own[1]) else case
    near, far = (companions.on_grid(base, scale) for scale in _SCALES)
    if is_uniform:
        at_far, grid = own, 0.0 * own
    else:
        at_near, at_far = answer_of(near), answer_of(far)
        near_ratio, far_ratio = (_fineness(case) / _fineness(each) for each in (near, far))
        grid = grid_error(own, at_near, at_far, near_ratio, far_ratio, case.microstructure.shares is not None)

    step = 0.0 * own
    if any(load.increments is None for load in case.loads):
        step[1] = (
            _SHARE_OF_BOUND * max(response.get("step_error", _USUAL_BOUND)[-1], _LEAST_BOUND) * abs(own[1])
        )
    if any(load.increments for load in case.loads):
        factor = 2.0 if len(response["time"]) < _FEW_INCREMENTS else 0.5
        step += abs(answer_of(companions.with_increments(far, factor)) - at_far) / abs(1 / factor - 1)
    return Errors(grid, step)


def grid_error(
    own: np.ndarray,
    near: np.ndarray,
    far: np.ndarray,
    near_ratio: float,
    far_ratio: float,
    is_composite: bool,
) -> np.ndarray:
    """The ratios are those of the companions' voxel edges to the run's."""
    if is_composite:
        return np.maximum(
            abs(own - near) / (near_ratio**_ORDER - 1), abs(own - far) / (far_ratio**_ORDER - 1)
        )
    left_in_near = (near - far) / ((far_ratio / near_ratio) ** _ORDER - 1)
    # The peak follows a trend from grid to grid. Failure scatters about one, which extrapolating would
    # magnify.
    peak = max(abs(own - near)[0], abs(own - near - left_in_near)[0])
    return np.array([peak, abs(own - near)[1] + abs(near - far)[1]])


def _fineness(case: Case) -> float:
    counts = [count for count in case.microstructure.grid if count > 1]
    return float(np.prod(counts, dtype=float) ** (1 / max(len(counts), 1)))


def _answer(response: Response, component: str) -> np.ndarray:
    """The peak stress, and the strain at failure or NaN."""
    found = curve_summary(response, component)
    return np.array([found["peak_stress"], found["strain_at_failure"]], float)


def _too_coarse(case: Case, cause: str, factor: float) -> dict[str, Any]:
    grid = finer_grid(case, factor)
    return _refusal(f"the grid is too coarse to estimate it: {cause}. Try a grid of {by(grid)}")


def _refusal(reason: str) -> dict[str, Any]:
    return {"peak_stress_error": None, "strain_at_failure_error": None, "message": reason}
