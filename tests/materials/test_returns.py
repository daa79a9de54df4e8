import numpy as np
import pytest

from tests.materials.points import BULK, LAWS, POISSON, SHEAR, YOUNG, respond
from vizdamage.materials import J2, Gtn, Lemaitre

each_law = pytest.mark.parametrize("law", LAWS)


def make(model, law):
    extra = {"threshold_strain": 0.1, "failure_strain": 0.5} if model is Lemaitre else {}
    return model(young=YOUNG, poisson=POISSON, hardening=LAWS[law][0], **extra)


def random_strains(random, count, largest):
    """Trial strains from far below yield up to `largest`, some purely hydrostatic or purely deviatoric."""
    size = 10 ** random.uniform(-4.5, np.log10(largest), (2, count))
    size *= random.random((2, count)) > 0.05
    return size[0] * random.choice([-1, 1], count), size[1]


@each_law
def test_j2_returns_to_the_flow_stress(law):
    random = np.random.default_rng(1)
    material, state = make(J2, law), np.zeros((2, 4000))
    for _ in range(3):
        trace, deviator = random_strains(random, 4000, 1.0)
        mean, q, points = respond(material, trace, deviator, old_state=state)
        q_trial, gain = np.sqrt(6) * SHEAR * deviator, points.state[0] - state[0]
        assert mean == pytest.approx(BULK * trace)
        assert q == pytest.approx(np.minimum(q_trial, LAWS[law][1](points.state[0])), rel=1e-9)
        assert q == pytest.approx(q_trial - 3 * SHEAR * gain, rel=1e-9)
        state = points.state


@each_law
@pytest.mark.parametrize("accuracy", [1e-4, 1e-6])
def test_gtn_return_satisfies_its_equations_on_random_states(law, accuracy):
    random, count = np.random.default_rng(2), 20_000
    material, state = make(Gtn, law), np.zeros((6, count))
    for largest in (0.01, 3.0, 0.1):
        trace, deviator = random_strains(random, count, largest)
        effective = np.minimum(10 ** random.uniform(-9, 0.3, count), 0.6) * (random.random(count) > 0.05)
        porosity = np.minimum(effective, 0.24)
        mean, q, points = respond(material, trace, deviator, (porosity, effective), state, accuracy=accuracy)

        flow, gain = LAWS[law][1](points.state[0]), points.state[0] - state[0]
        x = np.where(effective > 0, 1.5 * mean / flow, 0.0)
        surface = (q / flow) ** 2 + 3 * effective * np.cosh(x) - 1 - 2.25 * effective**2
        dilation, shearing = trace - mean / BULK, (np.sqrt(6) * SHEAR * deviator - q) / (3 * SHEAR)
        yields = (shearing > 1e-12) | (abs(dilation) > 1e-12)
        # The stress is what is left of a trial stress up to 10,000 times as large.
        allowed = 20 * accuracy**2 * (1 + (BULK * abs(trace) + SHEAR * deviator) / flow) + 1e-9
        assert 0.3 < yields.mean() < 1.0
        assert np.all(np.where(yields, abs(surface), surface) < allowed)
        # Normality: (Δv, Δε_q) is parallel to (∂φ/∂m, ∂φ/∂q).
        by_mean, by_q = 4.5 * effective * np.sinh(x), 2 * q / flow
        scale = np.hypot(dilation, shearing) * np.hypot(by_mean, by_q)
        assert np.all(abs(dilation * by_q - shearing * by_mean) <= allowed * scale + 1e-12)
        work = q * shearing + mean * dilation
        assert np.all(abs((1 - porosity) * flow * gain - work) <= allowed * (work + flow**2 / SHEAR))
        assert points.state[1] - state[1] == pytest.approx(np.maximum(dilation, -porosity), abs=1e-12)
        state = points.state


@each_law
@pytest.mark.parametrize(
    ("model", "damage"), [(J2, ()), (Lemaitre, (0.4,)), (Gtn, (0.03, 0.05)), (Gtn, (0.2, 0.6))]
)
def test_tangent_matches_finite_differences(model, damage, law):
    random, count = np.random.default_rng(3), 200
    material = make(model, law)
    strain = random.normal(size=(count, 3, 3)) * 10 ** random.uniform(-4, -1.5, (count, 1, 1))
    change = random.normal(size=(count, 3, 3))
    strain, change = strain + strain.swapaxes(1, 2), change + change.swapaxes(1, 2)

    def split(tensor):
        trace = np.trace(tensor, axis1=1, axis2=2)
        return trace[:, None, None], tensor - trace[:, None, None] * np.eye(3) / 3

    def stress(tensor):
        trace, deviator = split(tensor)
        norm = np.linalg.norm(deviator, axis=(1, 2), keepdims=True)
        mean, q, points = respond(material, trace.ravel(), norm.ravel(), damage, accuracy=1e-7)
        normal = deviator / norm
        return mean[:, None, None] * np.eye(3) + np.sqrt(2 / 3) * q[:, None, None] * normal, normal, points

    _, normal, points = stress(strain)
    a, b, c, d = points.tangent[:4, :, None, None]
    trace, deviator = split(change)
    along = np.sum(normal * change, axis=(1, 2), keepdims=True)
    predicted = (a * trace + d * along) * np.eye(3) + b * deviator + (c * along + d * trace) * normal
    measured = (stress(strain + 1e-8 * change)[0] - stress(strain - 1e-8 * change)[0]) / 2e-8
    assert (c != 0).mean() > 0.3
    assert predicted == pytest.approx(measured, abs=1e-5 * YOUNG)
