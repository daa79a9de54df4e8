"""Damping and early stopping change the way to the answer, and a resumed run takes the same way."""

from dataclasses import asdict

import numpy as np
import pytest

import vizdamage as vd
from tests.solver import cases
from vizdamage.solver.mechanics.trust import Trust
from vizdamage.solver.stepping import Solver


def cracking_cell(**solver):
    porous = cases.GTN | {"failure_porosity": 0.06, "length": 0.1}
    data = cases.tables([porous, cases.PARTICLE], cases.pull(0.12, 12), **solver)
    return cases.build(data, cases.speckled((12, 12), 0.2))


def test_a_run_that_starts_without_trust_ends_at_the_same_stress():
    case = cracking_cell(tolerance=1e-7, damage_tolerance=1e-5, max_iterations=2000)
    first, second = Solver(case, 1), Solver(case, 1)
    next(each for each in first.increments() if each.number == 1)
    snapshot = first.snapshot()
    snapshot.values["trust"] = {"damping": 0.5, "iterations": 10}
    second.restore(snapshot)
    wary, bold = (next(solver.increments()) for solver in (second, first))
    assert wary.figures["iterations"] != bold.figures["iterations"]
    cases.assert_close(wary["stress"], bold["stress"], 1e-4)


def test_an_increment_that_was_interrupted_leaves_no_trace_in_the_snapshot():
    case, calls_left = cracking_cell(), [np.inf]
    unbroken = cases.xx_curve(vd.solve(case, threads=1))

    def interrupt():
        calls_left[0] -= 1
        if calls_left[0] < 0:
            raise KeyboardInterrupt

    first, second = Solver(case, 1, interrupt=interrupt), Solver(case, 1)
    with pytest.raises(KeyboardInterrupt):
        for _ in first.increments():
            if first.snapshot().values["trust"] != asdict(Trust()):
                calls_left[0] = min(calls_left[0], 200)
    second.restore(first.snapshot())
    rest = list(second.increments())
    np.testing.assert_array_equal(cases.xx_curve(rest), unbroken[:, rest[0].number :])


def test_exact_steps_win_back_all_the_trust_that_overshoots_have_cost():
    trust = Trust()
    for _ in range(10):
        trust.after_shortened_step(0.1, trust.iterations)
    assert trust.damping > 0.1 and trust.iterations < 20
    for _ in range(15):
        trust.after_whole_step(0.0, trust.iterations, reached=trust.iterations == Trust().iterations)
    assert trust == Trust()
