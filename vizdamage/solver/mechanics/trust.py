"""How far a Newton step may trust the tangent.

A voxel that flows has almost no stiffness along its flow, until that reverses. A few such voxels in a crack
can make the line search cut a step to a tenth, and the more exactly it was solved, the more so. So while
steps overshoot, the tangent is stiffened and CG is stopped early. Both only change the way to the answer.
"""

import math
from dataclasses import dataclass

# Without hardening the tangent is singular, so there is always a little damping.
_LEAST_DAMPING, _FIRST_DAMPING, _MOST_DAMPING = 1e-5, 0.03, 0.5
# Fewer than the first cost less than the evaluation that follows them.
_LEAST_ITERATIONS, MOST_ITERATIONS = 10, 1000
_FAR_TOO_LONG = 0.6
# Trust grows the less, the nearer a step's overshoot comes to this.
_OVERSHOOT = 0.1


@dataclass
class Trust:
    """`damping` is the share of each voxel's secant modulus that is added to its tangent."""

    damping: float = _LEAST_DAMPING
    iterations: int = MOST_ITERATIONS

    def after_shortened_step(self, share: float, used: int) -> None:
        """The line search kept this share of a step that took `used` CG iterations."""
        self.iterations = max(_LEAST_ITERATIONS, round(used * math.sqrt(share)))
        if share < _FAR_TOO_LONG:
            self._stiffen(2.0 / share)

    def after_whole_step(self, overshoot: float, used: int, reached: bool) -> None:
        """`overshoot` is the slope back along the step at its end, over the slope at its start."""
        doubt = min(max(overshoot / _OVERSHOOT, 0.0), 1.0)
        was_stopped = self.iterations <= used < MOST_ITERATIONS
        if was_stopped:
            self.iterations = min(MOST_ITERATIONS, round(self.iterations * (2.0 - doubt)))
        if reached or was_stopped:
            self.damping = max(_LEAST_DAMPING, (0.4 + 0.6 * doubt) * self.damping)
        else:
            self._stiffen(2.0)

    def _stiffen(self, factor: float) -> None:
        self.damping = min(_MOST_DAMPING, max(factor * self.damping, _FIRST_DAMPING))
