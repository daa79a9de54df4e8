"""Along the load path, increment by increment."""

from vizdamage.solver.stepping.solver import Solver, solve

__all__ = ["Solver", "solve"]
