"""Cells whose answer follows from mathematics."""

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.solver import cases
from tests.solver.cases import COMPONENTS, GTN, J2, LEMAITRE, PARTICLE, TIGHT, VOID

YOUNG, POISSON = J2["young"], J2["poisson"]
SHEAR_MODULUS = YOUNG / (2 + 2 * POISSON)
SMALL_STRAIN = np.array([4.0, -1.0, 2.0, 3.0, -2.5, 1.5]) * 1e-4


def stiffness(phase):
    """Hooke's law on (xx, yy, zz, xy, yz, xz), with tensor shears."""
    young, poisson = phase["young"], phase["poisson"]
    matrix = young / (1 + poisson) * np.eye(6)
    matrix[:3, :3] += young * poisson / ((1 + poisson) * (1 - 2 * poisson))
    return matrix


def named(values, names=COMPONENTS):
    return {name: float(values[COMPONENTS.index(name)]) for name in names}


@pytest.mark.parametrize("phase", [PARTICLE, J2, LEMAITRE, GTN], ids=lambda phase: phase["model"])
@pytest.mark.parametrize("strained", [COMPONENTS, ("yy", "xz"), ()], ids=["strain", "mixed", "stress"])
def test_hookes_law_holds_below_yield(phase, strained):
    stress = stiffness(phase) @ SMALL_STRAIN
    stressed = [name for name in COMPONENTS if name not in strained]
    load = {"strain": named(SMALL_STRAIN, strained), "stress": named(stress, stressed), "increments": 1}
    (last,) = cases.solve(cases.tables([phase], load, **TIGHT))
    cases.assert_close(last.mean_strain, SMALL_STRAIN, 1e-7)
    cases.assert_close(last.mean_stress, stress, 1e-7)
    cases.assert_close(last["stress"], np.broadcast_to(stress, (2, 3, 2, 6)), 1e-6)
    assert not last["plastic_strain_eq"].any()


@pytest.mark.parametrize(
    ("more", "modulus"),
    [({}, YOUNG / (1 - POISSON**2)), ({"stress": {"zz": 0.0}}, YOUNG)],
    ids=["held", "free"],
)
def test_2d_is_plane_strain_unless_the_step_frees_zz(more, modulus):
    (last,) = cases.solve(cases.tables([J2], cases.pull(1e-3, 1, **more), **TIGHT), np.zeros((4, 3), int))
    assert last.mean_stress[0] == pytest.approx(modulus * 1e-3, rel=1e-7)


@pytest.mark.parametrize(
    ("grid", "axis"),
    [((7, 2, 3), 0), ((3, 8, 2), 1), ((2, 3, 5), 2), ((1, 1, 6), 2), ((6, 3), 0), ((4, 7), 1)],
)
def test_an_elastic_laminate_has_continuous_traction_and_shared_strain_in_its_plane(grid, axis):
    phases = [J2 | {"hardening": {"law": "linear", "yield_stress": 1e6}}, PARTICLE]
    labels = (np.indices(grid)[axis] < 2).astype(int)
    fraction = labels.mean()
    soft, hard = map(stiffness, phases)
    across = [index for index, name in enumerate(COMPONENTS) if "xyz"[axis] in name]
    jump = np.zeros(6)
    mixed = (fraction * soft + (1 - fraction) * hard)[np.ix_(across, across)]
    jump[across] = np.linalg.solve(mixed, ((soft - hard) @ SMALL_STRAIN)[across])
    strains = np.array([SMALL_STRAIN - fraction * jump, SMALL_STRAIN + (1 - fraction) * jump])

    data = cases.tables(phases, {"strain": named(SMALL_STRAIN), "increments": 1}, **TIGHT)
    (last,) = cases.solve(data, labels, (1.0, 0.7, 1.9)[: len(grid)])
    cases.assert_close(last["strain"], strains[labels], 1e-6)
    cases.assert_close(last["stress"], np.array([soft @ strains[0], hard @ strains[1]])[labels], 1e-6)


@pytest.mark.parametrize("grid", [(5, 4, 3), (4, 5)])
def test_the_displacement_has_the_strain_as_its_symmetric_gradient(grid):
    """Between neighbouring centres of a laminate, the gradient is the mean of the two voxels'."""
    size = (1.0, 0.7, 1.9)[: len(grid)]
    labels = (np.indices(grid)[-1] < 2).astype(int)
    data = cases.tables([J2, PARTICLE], {"strain": named(SMALL_STRAIN), "increments": 1}, **TIGHT)
    (last,) = cases.solve(data | {"output": {"fields": ["strain", "displacement"]}}, labels, size)
    corner, gradient = (0,) * (len(grid) - 1), np.zeros((grid[-1] - 1, 3, 3))
    for axis, edge in enumerate(np.divide(size, grid)):
        slope = np.diff(last["displacement"], axis=axis)[corner] / edge
        gradient[:, :, axis] = slope if axis == len(grid) - 1 else (slope[1:] + slope[:-1]) / 2
    symmetric = (gradient + gradient.transpose(0, 2, 1))[:, [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]] / 2
    strain = (last["strain"][corner][1:] + last["strain"][corner][:-1]) / 2
    known = [0, 1, 3, 4, 5] if len(grid) == 2 else slice(None)
    cases.assert_close(symmetric[:, known], strain[:, known], 1e-5)


def test_a_plastic_laminate_in_shear_adds_the_strains_of_its_layers():
    labels, shear = (np.indices((2, 5, 3))[1] < 2).astype(int), 250.0
    plastic = np.sqrt(3) / 2 * (np.sqrt(3) * shear - 200.0) / 1e4
    expected = 0.6 * (shear / stiffness(J2)[3, 3] + plastic) + 0.4 * shear / stiffness(PARTICLE)[3, 3]
    data = cases.tables([J2, PARTICLE], {"strain": {"xy": expected}, "increments": 3}, **TIGHT)
    assert cases.solve(data, labels)[-1].mean_stress[3] == pytest.approx(shear, rel=1e-6)


def test_layers_of_void_along_the_load_only_take_away_area():
    labels = (np.indices((3, 5, 4))[1] < 2).astype(int)
    last = cases.solve(cases.tables([J2, VOID], cases.pull(0.02, 4), **TIGHT), labels)[-1]
    plastic = (YOUNG * 0.02 - 200.0) / (YOUNG + 1e4)
    assert last.mean_stress[0] == pytest.approx(0.6 * (200.0 + 1e4 * plastic), rel=1e-6)
    assert not last["stress"][labels == 1].any()


def aravas(e):
    return 200 * brentq(
        lambda ratio: (ratio + 3 * SHEAR_MODULUS * e / 200) ** 0.15 - ratio, 0.999, 10, xtol=1e-14
    )


POINTS = [[0.0, 200.0], [0.004, 260.0], [0.02, 300.0], [0.03, 300.0], [0.05, 340.0]]
LAWS = {
    "linear": ({"yield_stress": 200.0, "modulus": 900.0}, lambda e: 200 + 900 * e),
    "aravas": ({"yield_stress": 200.0, "exponent": 0.15}, aravas),
    "swift": (
        {"yield_stress": 200.0, "reference_strain": 0.004, "exponent": 0.2},
        lambda e: 200 * (1 + e / 0.004) ** 0.2,
    ),
    "voce": (
        {"yield_stress": 200.0, "saturation_stress": 350.0, "rate": 40.0, "modulus": 300.0},
        lambda e: 350 - 150 * np.exp(-40 * e) + 300 * e,
    ),
    "table": ({"points": POINTS}, lambda e: np.interp(e, *np.transpose(POINTS))),
}
MODELS = {
    "j2": J2,
    "lemaitre": LEMAITRE,
    "gtn without pores": cases.METAL | {"model": "gtn", "length": 0.5, "q1": 1.5, "q2": 1.0, "q3": 2.25},
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("law", LAWS)
def test_uniaxial_tension_follows_the_hardening_law(law, model):
    parameters, flow_stress = LAWS[law]
    phase = MODELS[model] | {"hardening": {"law": law, **parameters}}
    for increment in cases.solve(cases.tables([phase], cases.pull(0.08, 16), **TIGHT)):
        strain = increment.time * 0.005
        e = brentq(lambda e, strain=strain: e + flow_stress(e) / YOUNG - strain, 0, strain, xtol=1e-14)
        damage = max(e - 0.005, 0) / 0.195 if model == "lemaitre" else 0
        cases.assert_close(increment.mean_stress, [(1 - damage) * flow_stress(e), 0, 0, 0, 0, 0], 1e-6)
        assert increment.mean_strain[1] == pytest.approx(-POISSON * flow_stress(e) / YOUNG - e / 2, rel=1e-6)
        assert increment["plastic_strain_eq"] == pytest.approx(e, rel=1e-5)


@pytest.mark.parametrize("phase", [J2, LEMAITRE | {"failure_strain": 0.08}], ids=lambda phase: phase["model"])
def test_unloading_and_reversal_follow_the_one_dimensional_model(phase):
    loads = [cases.pull(0.02, 5), cases.pull(0.017, 3), cases.pull(-0.02, 10), cases.pull(0.03, 10)]
    strains, stresses = cases.xx_curve(cases.solve(cases.tables([phase], *loads, **TIGHT)))
    path = np.interp(np.arange(1, 29), [0, 5, 8, 18, 28], [0, 0.02, 0.017, -0.02, 0.03])
    plastic, e, expected = 0.0, 0.0, []
    for strain in path:
        step = max(YOUNG * abs(strain - plastic) - 200 - 1e4 * e, 0) / (YOUNG + 1e4)
        plastic, e = plastic + step * np.sign(strain - plastic), e + step
        damage = np.clip((e - 0.005) / 0.075, 0, 0.99) if phase["model"] == "lemaitre" else 0
        expected.append((1 - damage) * YOUNG * (strain - plastic))
    cases.assert_close(strains, path, 1e-12)
    cases.assert_close(stresses, expected, 1e-6)


def test_gtn_under_pure_dilation_stays_on_the_tip_of_its_yield_surface():
    """With q = 0, m = 2σ₀/3q₂ acosh((1 + q₃f²) / 2q₁f), and each step has 1 − f = (1 − fₙ)/(1 + Δv)."""
    hardening = {"law": "linear", "yield_stress": 200.0, "modulus": 0.0}
    phase = MODELS["gtn without pores"] | {
        "hardening": hardening,
        "q2": 1.1,
        "q3": 2.0,
        "initial_porosity": 0.04,
    }
    load = {"strain": dict.fromkeys(("xx", "yy", "zz"), 0.03), "increments": 6}
    bulk, porosity, volume = YOUNG / (3 - 6 * POISSON), 0.04, 0.0

    def grown(growth):
        return 1 - (1 - porosity) / (1 + growth)

    def tip(f):
        return 400 / 3.3 * np.arccosh((1 + 2 * f**2) / (3 * f))

    for increment in cases.solve(cases.tables([phase], load, **TIGHT)):
        elastic = 0.015 * increment.time - volume
        growth = brentq(
            lambda v, elastic=elastic: bulk * (elastic - v) - tip(grown(v)), 0, elastic, xtol=1e-14
        )
        porosity, volume = grown(growth), volume + growth
        assert increment.mean_stress[:3] == pytest.approx(tip(porosity), rel=1e-6)
        assert increment["effective_porosity"] == pytest.approx(porosity, rel=1e-5)


@pytest.mark.parametrize("scheme", ["faces", "willot"])
@pytest.mark.parametrize("matrix", [LEMAITRE, GTN], ids=lambda phase: phase["model"])
@pytest.mark.parametrize("particle_length", [0.0, 0.1])
def test_the_non_local_field_has_the_mean_of_its_source(scheme, matrix, particle_length):
    phases = [matrix, PARTICLE | {"length": particle_length}]
    labels = cases.speckled((6, 5, 4), 0.2)
    last = cases.solve(cases.tables(phases, cases.pull(0.02, 3), helmholtz=scheme, **TIGHT), labels)[-1]
    source, smooth = last["plastic_strain_eq"], last["plastic_strain_eq_nonlocal"]
    assert smooth.mean() == pytest.approx(source.mean(), rel=1e-5)
    assert smooth[labels == 0].std() < 0.8 * source[labels == 0].std()
    if scheme == "faces" and particle_length == 0:
        assert not smooth[labels == 1].any()


def test_an_implicit_and_an_explicit_hardening_law_share_one_model():
    """Layers across y, sheared along them. Each has the same stress, and the strain that its law gives."""
    aravas = {"law": "aravas", "yield_stress": 200.0, "exponent": 0.2}
    load = {"stress": {"xy": 200.0}, "increments": 8}
    data = cases.tables([cases.J2, cases.J2 | {"hardening": aravas}], load, **cases.TIGHT)
    strains = cases.solve(data, np.array([[0, 0, 1, 1]] * 2))[-1]["plastic_strain_eq"][0]
    ratio, shear = np.sqrt(3.0), 70e3 / 2.66
    assert strains[0] == pytest.approx(200 * (ratio - 1) / 1e4, rel=1e-5)
    assert strains[2] == pytest.approx(200 * (ratio**5 - ratio) / (3 * shear), rel=1e-5)
