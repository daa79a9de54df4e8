"""A slice of the sweep. `python -m tests.benchmarks.sweep` runs all of it."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import vizdamage as vd
from tests.solver import cases, hard_cases
from vizdamage.solver.coupling.limit_load import LimitLoad
from vizdamage.solver.mechanics.control import Control
from vizdamage.solver.nonconvergence import INSIDE_OUT, LIMIT_LOAD, NotConverged

HARDSHIPS = {
    ("inclusions", "voids"),
    ("contrast", 1000),
    ("poisson", 0.49),
    ("hardening", "none"),
    ("local", True),
    ("triaxiality", -1),
    ("triaxiality", 3),
    ("load", "shear"),
    ("load", "reversal"),
    ("coarse", True),
    ("composite", True),
    ("chosen", True),
    ("breaks by", "cracking"),
    ("breaks by", "debonding"),
}
# A quick seed for each combination of load, dimension and model.
SLICE = (24, 25, 2, 3, 28, 53, 54, 7, 56, 9, 58, 11, 12, 37, 14, 63, 16, 65, 42, 43, 68, 69, 70, 47)


@pytest.mark.parametrize("seed", SLICE)
def test_a_hard_case_runs_to_its_end_with_default_settings(seed):
    case = hard_cases.generate(seed)
    outcome = hard_cases.attempt(case)
    assert outcome.failure is None, f"{case}: {outcome.message}"


def test_the_sweep_holds_every_hardship_for_each_model_and_dimension():
    missing = {(model, dimension): set(HARDSHIPS) for model in ("lemaitre", "gtn") for dimension in (2, 3)}
    for case in map(hard_cases.generate, range(hard_cases.COUNT)):
        assert case.labels.any()
        missing[case.traits["model"], case.labels.ndim] -= case.traits.items()
    assert not any(missing.values()), missing


def test_the_slice_holds_every_hardship_and_combination():
    assert {seed % len(hard_cases.STRATA) for seed in SLICE} == set(range(len(hard_cases.STRATA)))
    assert {trait for seed in SLICE for trait in hard_cases.generate(seed).traits.items()} >= HARDSHIPS


def test_a_length_of_many_voxels_in_a_finely_mixed_cell_converges():
    """Each model's field lives on a maze of voxels, which the Fourier preconditioner knows nothing of."""
    phases = [cases.GTN, cases.LEMAITRE, cases.PARTICLE | {"length": 0.05}]
    last = cases.solve(cases.tables(phases, cases.pull(0.008, 2)), cases.speckled((160, 135), 0.3, 0.1))[-1]
    assert last.time == 2
    assert last["plastic_strain_eq_nonlocal"].max() < last["plastic_strain_eq"].max()


@pytest.mark.parametrize(
    ("porosity", "across", "increments"), [(0, 0.194, 10), (0.005, 0.194, 10), (0.005, 0.18, 40)]
)
def test_porosity_that_is_squeezed_between_particles_settles(porosity, across, increments):
    """Pores nucleate and are crushed at once. Undamped rounds swing there without end."""
    labels = np.zeros((12, 12), int)
    labels[1:5, 3:9] = labels[6:10, 4:10] = 1
    porous = cases.GTN | {
        "length": 0.0,
        "hardening": {"law": "linear", "yield_stress": 200.0, "modulus": 100.0},
        "initial_porosity": porosity,
        "nucleation_fraction": 0.04,
        "nucleation_strain": 0.1,
        "nucleation_spread": 0.1,
    }
    load = {"strain": {"xx": -0.2, "yy": across}, "increments": increments}
    solved = cases.solve(cases.tables([porous, cases.PARTICLE], load, min_step=0.1), labels)
    assert solved[-1].time == increments


def test_tied_stresses_need_no_cut_back_between_stiff_particles_that_turn():
    """Their turning unbalances stiff modes, so that a loose solve ends before it has found the soft ones."""
    solved = vd.solve(hard_cases.generate(496).build(kinematics="finite"), threads=1)
    assert [each.time for each in itertools.islice(solved, 31)] == list(range(31))


def test_a_tied_stress_beyond_the_limit_load_is_reported():
    """An elastic layer along x, beside a porous one that must carry the tied stress across it."""
    labels = np.zeros((2, 4), int)
    labels[:, 0] = 1
    porous = cases.GTN | {"hardening": {"law": "linear", "yield_stress": 200.0}}
    load = cases.pull(0.1, 10, stress_ratio={"yy": 0.7})
    with pytest.raises(vd.ConvergenceError, match="limit load in a tied direction"):
        cases.solve(cases.tables([porous, cases.PARTICLE], load), labels)


def with_ligaments(yield_stress=200.0):
    """Pores leave thin ligaments across y, so the cell breaks that way while x is driven."""
    labels = np.zeros((4, 4), int)
    labels[1:, 0] = 1
    return [
        cases.LEMAITRE | {"hardening": {"law": "linear", "yield_stress": yield_stress}},
        cases.VOID,
    ], labels


@pytest.mark.parametrize("nudge", range(4))
def test_round_off_does_not_carry_a_run_past_a_tied_limit_load(nudge):
    """The failed cell has an equilibrium at a strain near 3, on which a wild step can land."""
    phases, labels = with_ligaments(200.0 * (1 + 1e-7 * nudge))
    with pytest.raises(vd.ConvergenceError, match=r"drive strain yy with stress_ratio = \{ xx = 1.25 \}"):
        cases.solve(cases.tables(phases, cases.pull(0.1, 10, stress_ratio={"yy": 0.8})), labels)


@pytest.mark.parametrize(
    ("ratio", "guessed", "reached", "blamed"),
    [
        (0.7, 1e-3, 3e-3, LIMIT_LOAD),
        (0.7, 1e-5, 0.2, LIMIT_LOAD),
        (0.7, 1e-5, 3e-3, INSIDE_OUT),
        (0.7, 1e-3, 1e-5, INSIDE_OUT),
        (0.0, 1e-3, 0.2, INSIDE_OUT),
    ],
    ids=["was running away", "ran far", "one wild attempt", "came back", "not tied"],
)
def test_a_tied_strain_that_runs_away_is_named_whichever_equation_fails(ratio, guessed, reached, blamed):
    xx, yy = np.eye(6)[:2]
    cell = SimpleNamespace(strain_change=2e-5 * xx + guessed * yy)
    limit = LimitLoad(cell, Control(xx == 0, 0.1 * xx, ratio * yy, 0), 2e-5 * xx, 1.0)
    with pytest.raises(NotConverged) as failure, limit.taking_blame():
        cell.strain_change = 2e-5 * xx + reached * yy
        raise NotConverged(INSIDE_OUT)
    assert failure.value.equation == blamed


def test_the_advice_for_a_tied_limit_load_gets_past_it():
    phases, labels = with_ligaments()
    advised = {"strain": {"yy": 0.12}, "stress_ratio": {"xx": 1.25}, "increments": 24}
    _, stress = cases.means(cases.solve(cases.tables(phases, advised), labels))
    assert stress[-1, 1] < 0.5 * stress[:, 1].max()
