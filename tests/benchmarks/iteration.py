"""The time of one conjugate-gradient iteration, inside a real run."""

import time

import numpy as np

from tests.benchmarks import whole_runs
from vizdamage.solver.stepping.solver import Solver

ITERATIONS = 150


def seconds_per_iteration(voxels, threads=1):
    """The solver polls for an interrupt in each iteration, so most gaps between polls are one iteration."""
    polls = []
    case = whole_runs.load("lemaitre-spheres30", voxels)
    for _ in Solver(case, threads, interrupt=lambda: polls.append(time.perf_counter())).increments():
        if len(polls) > ITERATIONS:
            break
    return float(np.median(np.diff(polls)))
