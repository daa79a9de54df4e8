"""Mixed control, cut-backs, and the ways in which a run ends."""

import numpy as np
import pytest

import vizdamage as vd
from tests import reference
from tests.solver import cases
from tests.solver.cases import GTN, J2, LEMAITRE, PARTICLE, TIGHT

LABELS = cases.speckled((6, 5, 4), 0.2)
PERFECTLY_PLASTIC = J2 | {"hardening": {"law": "linear", "yield_stress": 200.0, "modulus": 0.0}}


def test_stress_control_is_the_inverse_of_strain_control():
    strained = cases.solve(cases.tables([J2, PARTICLE], cases.pull(0.02, 5), **TIGHT), LABELS)
    loads = [{"stress": {"xx": float(each.mean_stress[0])}, "increments": 1} for each in strained]
    stressed = cases.solve(cases.tables([J2, PARTICLE], *loads, **TIGHT), LABELS)
    cases.assert_close(cases.means(stressed)[0], cases.means(strained)[0], 1e-6)


def test_a_step_that_changes_the_control_starts_from_the_state_reached():
    loads = [cases.pull(0.02, 4), {"stress": {"xx": 0.0}, "increments": 4}, cases.pull(0.0, 2)]
    strain, stress = cases.xx_curve(cases.solve(cases.tables([J2], *loads, **TIGHT)))
    plastic = (70e3 * 0.02 - 200) / (70e3 + 1e4)
    cases.assert_close(stress[3:8], (200 + 1e4 * plastic) * np.linspace(1, 0, 5), 1e-6)
    cases.assert_close(strain[7:], [plastic, plastic / 2, 0.0], 1e-6)


def test_a_step_that_holds_the_load_changes_nothing():
    increments = cases.solve(
        cases.tables([GTN, PARTICLE], cases.pull(0.02, 4), cases.pull(0.02, 2), **TIGHT), LABELS
    )
    cases.assert_close(increments[-1]["stress"], increments[3]["stress"], 1e-5)


@pytest.mark.parametrize("matrix", [LEMAITRE, GTN], ids=lambda phase: phase["model"])
@pytest.mark.parametrize(
    ("driven", "strain", "ratios"),
    [
        ("xx", 0.02, {"yy": 0.6, "zz": 0.4}),
        ("zz", -0.02, {"xx": -0.5}),
        ("xy", 0.015, {"xx": 0.7, "yz": -0.3}),
    ],
)
def test_stress_ratios_hold_at_every_increment(matrix, driven, strain, ratios):
    load = {"strain": {driven: strain}, "stress_ratio": ratios, "increments": 8}
    strains, stresses = cases.means(cases.solve(cases.tables([matrix, PARTICLE], load), LABELS))
    index = cases.COMPONENTS.index(driven)
    direction = [(ratios | {driven: 1.0}).get(name, 0.0) for name in cases.COMPONENTS]
    cases.assert_close(strains[:, index], strain * np.arange(1, 9) / 8, 1e-12)
    cases.assert_close(stresses, np.outer(stresses[:, index], direction), 3e-4)


@pytest.mark.parametrize("phase", [PERFECTLY_PLASTIC, LEMAITRE], ids=["no hardening", "softening"])
def test_a_stress_beyond_the_limit_load_ends_there_and_says_so(phase):
    e = np.linspace(0.005, 0.2, 10_000)
    limit = ((0.2 - e) / 0.195 * (200 + 1e4 * e)).max() if phase["model"] == "lemaitre" else 200.0
    data = cases.tables([phase], {"stress": {"xx": 1.3 * limit}, "increments": 10})
    reached = []
    with pytest.raises(vd.ConvergenceError, match="limit load"):
        reached.extend(vd.solve(cases.build(data, np.zeros((3, 2, 2), int)), threads=1))
    assert reached[-1].mean_stress[0] == pytest.approx(limit, rel=5e-3)
    assert abs(reached[-1].mean_strain).max() < 0.2


def test_a_composite_beyond_its_limit_load_ends_too():
    labels = (np.indices((8, 7))[0] < 2).astype(int)
    data = cases.tables([PERFECTLY_PLASTIC, PARTICLE], {"stress": {"xy": 200.0}, "increments": 5})
    reached = []
    with pytest.raises(vd.ConvergenceError, match="limit load"):
        reached.extend(vd.solve(cases.build(data, labels), threads=1))
    assert reached[-1].mean_stress[3] == pytest.approx(200 / np.sqrt(3), rel=1e-3)


def small_pair(load, **solver):
    data = reference.tables("lemaitre-pair") | {"load": [load], "solver": solver}
    return vd.solve(cases.build(data, reference.labels("lemaitre-pair", 20)), threads=1)


def test_cut_backs_hit_every_stated_increment_and_the_step_grows_again():
    increments = list(small_pair(cases.pull(0.16, 40), max_iterations=10))
    times = np.array([increment.time for increment in increments])
    assert sum(increment.figures["cutbacks"] for increment in increments) > 0
    assert len(times) > 41
    assert np.all(np.diff(times) > 0)
    assert set(range(41)) <= set(times)
    assert times[-1] - times[-2] == 1
    assert [increment.number for increment in increments] == list(range(len(times)))
    assert [increment.last for increment in increments] == [False] * (len(times) - 1) + [True]
    cases.assert_close(cases.xx_curve(increments)[0], 0.004 * times, 1e-12)


def test_an_increment_that_runs_out_of_iterations_is_not_taken_as_converged():
    reached = []
    with pytest.raises(vd.ConvergenceError):
        reached.extend(small_pair(cases.pull(0.06, 1), max_iterations=2, min_step=1.0))
    assert [increment.number for increment in reached] == [0]


def test_the_run_stops_at_the_first_increment_under_the_stated_share_of_the_peak():
    increments = list(small_pair(cases.pull(0.1, 50), stop_stress_fraction=0.6))
    _, stress = cases.xx_curve(increments)
    assert stress[-1] <= 0.6 * stress.max() < stress[stress.argmax() : -1].min()
    assert increments[-1].last
    assert increments[-1].time < 50


@pytest.mark.parametrize("matrix", [LEMAITRE, GTN], ids=lambda phase: phase["model"])
def test_unloading_is_not_mistaken_for_failure(matrix):
    loads = [cases.pull(0.02, 4), cases.pull(0.005, 15), cases.pull(0.02, 15)]
    increments = cases.solve(cases.tables([matrix, PARTICLE], *loads, stop_stress_fraction=0.5), LABELS)
    assert increments[3].figures["damage_max"] > 0
    assert increments[-1].time == 34
