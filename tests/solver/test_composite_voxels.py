import numpy as np
import pytest
from scipy.optimize import brentq, fsolve

import vizdamage as vd
from tests.solver import cases
from tests.solver.on_ranks import solve_on_ranks
from vizdamage.microstructure.shares import from_filling

MATRIX = {"model": "elastic", "young": 70e3, "poisson": 0.33}


def solve(phases, load, share, **solver):
    """A cell of equal cut voxels, with this share of the first phase."""
    labels, shares = from_filling(np.full((2, 3, 2), 1 - share))
    case = cases.build(cases.tables(phases, load, **cases.TIGHT | solver), labels, shares=shares)
    return cases.stated(vd.solve(case, threads=1))


@pytest.mark.parametrize("share", [0.25, 0.75])
def test_an_elastic_voxel_has_the_compliances_in_series_or_the_stiffness_beside_a_pore(share):
    (last,) = solve([MATRIX, cases.PARTICLE], cases.pull(0.001, 1), share)
    stress = 0.001 / (share / 70e3 + (1 - share) / 400e3)
    assert last.mean_stress[0] == pytest.approx(stress, rel=1e-6)
    assert last.mean_strain[1] == pytest.approx(
        -stress * (share * 0.33 / 70e3 + (1 - share) * 0.2 / 400e3), rel=1e-6
    )
    assert last.figures["phase1_strain_xx"] == pytest.approx(stress / 400e3, rel=1e-6)
    assert last.figures["phase0_strain_xx"] == pytest.approx(stress / 70e3, rel=1e-6)
    assert last.figures["phase0_stress_xx"] == pytest.approx(stress, rel=1e-6)
    (last,) = solve([MATRIX, cases.VOID], cases.pull(0.001, 1), share)
    assert last.mean_stress[0] == pytest.approx(share * 70.0, rel=1e-6)
    assert (last.figures["phase0_stress_xx"], last.figures["phase1_stress_xx"]) == pytest.approx((70.0, 0.0))


@pytest.mark.parametrize("share", [0.25, 0.75])
def test_a_lemaitre_voxel_follows_its_closed_form_with_the_matrixs_own_damage(share):
    last = solve([cases.LEMAITRE, cases.PARTICLE], cases.pull(0.02, 4), share)[-1]

    def state(plastic):
        effective, damage = 200 + 1e4 * plastic, (plastic - 0.005) / 0.195
        stress = (1 - damage) * effective
        return share * (plastic + effective / 70e3) + (1 - share) * stress / 400e3, stress, damage

    plastic = brentq(lambda plastic: state(plastic)[0] - 0.02, 0.005, 0.15)
    _, stress, damage = state(plastic)
    assert last.mean_stress[0] == pytest.approx(stress, rel=1e-5)
    assert last["damage"] == pytest.approx(damage, rel=1e-5)
    assert last["plastic_strain"][..., 0] == pytest.approx(plastic, rel=1e-5)
    assert last.figures["damage_mean"] == pytest.approx(share * damage, rel=1e-5)
    assert last["phase_share"] == pytest.approx(0.75)
    assert (last["phase"] == (share < 0.5)).all() and (last["second_phase"] == (share > 0.5)).all()


@pytest.mark.parametrize("matrix", [cases.J2, cases.LEMAITRE, cases.GTN], ids=lambda phase: phase["model"])
def test_a_cut_voxel_is_its_two_parts_solved_apart(matrix):
    """The naive way: find the matrix's strain for which both parts, under one stress, add up."""
    share, strain = 0.4, np.array([0.006, -0.001, 0.0005, 0.002, 0.0, 0.0])

    def load(values):
        return {"strain": dict(zip(cases.COMPONENTS, values, strict=True)), "increments": 1}

    def stress_of_matrix(own):
        return cases.solve(cases.tables([matrix], load(own), **cases.TIGHT), np.zeros((1, 1, 1), int))[
            -1
        ].mean_stress

    def misfit(own):
        stress = stress_of_matrix([*own, 0.0, 0.0])
        particle = (1.2 * stress - 0.2 * stress[:3].sum() * (np.arange(6) < 3)) / 400e3
        return (share * own + (1 - share) * particle[:4] - strain[:4]) * 1e3

    own = fsolve(misfit, strain[:4] / share * 0.8, xtol=1e-7, epsfcn=1e-9)
    (found,) = solve([matrix, cases.PARTICLE], load(strain), share)
    cases.assert_close(found.mean_stress, stress_of_matrix([*own, 0.0, 0.0]), 2e-5)


@pytest.mark.parametrize("second", [cases.J2 | {"young": 100e3}, cases.PARTICLE | {"young": 70.0}])
def test_phases_that_no_rule_joins_keep_the_commonest(second):
    found = solve([cases.J2, second], cases.pull(0.01, 1), 0.7)[-1]
    assert found.mean_stress[0] == pytest.approx((200 + 1e4 * 0.01) / (1 + 1e4 / 70e3), rel=1e-6)


@pytest.mark.parametrize("scheme", ["faces", "willot"])
def test_the_nonlocal_field_keeps_the_integral_over_the_matrix(scheme):
    cell = vd.Packing([[0.4, 0.55]], 0.27).voxelize((14, 12), composite_voxels=True)
    data = cases.tables(
        [cases.LEMAITRE, cases.PARTICLE], cases.pull(0.02, 2), helmholtz=scheme, **cases.TIGHT
    )
    last = list(vd.solve(cases.on_cell(data, cell), threads=1))[-1]
    share = np.where(last["phase"] == 0, last["phase_share"], 1 - last["phase_share"])
    local, smooth = last["plastic_strain_eq"], last["plastic_strain_eq_nonlocal"]
    assert smooth[share > 0].std() < 0.5 * local[share > 0].std()
    if scheme == "faces":  # Willot's gradient also reaches the particle's outer voxels.
        assert (share * smooth).sum() == pytest.approx((share * local).sum(), rel=1e-5)
    for name, mean in (("stress", last.mean_stress[0]), ("strain", 0.02)):
        parts = [last.figures[f"phase{phase}_{name}_xx"] for phase in (0, 1)]
        assert np.dot(parts, [share.mean(), 1 - share.mean()]) == pytest.approx(mean, rel=1e-6)


def test_moving_the_packing_by_part_of_a_voxel_matters_far_less():
    def spread(composite):
        stresses = []
        for shift in np.linspace(0, 1 / 16, 5)[:-1]:
            packing = vd.Packing(
                np.array([[0.25, 0.3], [0.7, 0.45], [0.45, 0.78]]) + shift * np.array([1, 0.6]), 0.18
            )
            data = cases.tables([cases.J2, cases.PARTICLE], cases.pull(0.03, 3))
            case = cases.on_cell(data, packing.voxelize(16, composite_voxels=composite))
            stresses.append(list(vd.solve(case, threads=1))[-1].mean_stress[0])
        return np.ptp(stresses)

    assert spread(True) < spread(False) / 3


@pytest.mark.parametrize("kinematics", ["small", "finite"])
def test_two_ranks_give_the_same_run_with_composite_voxels_chosen_steps_and_breaks(kinematics):
    cell = vd.pack(count=3, fraction=0.2, seed=1).voxelize((8, 9, 11), composite_voxels=True)
    particles = cases.PARTICLE | {"strength": 300.0, "weibull_modulus": 6.0}
    data = cases.tables(
        [cases.LEMAITRE, particles], {"strain": {"xx": 0.008}}, kinematics=kinematics, tolerance=1e-5
    )
    case = cases.on_cell(data, cell)
    alone = list(vd.solve(case, threads=1))
    assert alone[-1].figures["broken_fraction"] > 0
    cases.assert_close(solve_on_ranks(case, 2)["mean_stress"][-1], alone[-1].mean_stress, 1e-4)


def test_resume_checks_the_shares_and_the_resolved_case_keeps_them(tmp_path):
    def case(radius, composite=True):
        cell = vd.Packing([[0.5, 0.5]], radius).voxelize(8, composite_voxels=composite)
        return cases.on_cell(cases.tables([cases.J2, cases.PARTICLE], cases.pull(0.004, 1)), cell)

    run = vd.run(case(0.3), tmp_path, progress=False, threads=1)
    assert run.case.microstructure == case(0.3).microstructure
    for other, cause in ((case(0.301), "other shares"), (case(0.3, False), "composite_voxels was true")):
        with pytest.raises(vd.InputError, match=cause):
            vd.run(other, tmp_path, resume=True, progress=False)
