import numpy as np
import pytest

from tests.materials.points import LAWS, evolve
from vizdamage.errors import InputError, InputWarning
from vizdamage.materials import Gtn, Lemaitre, Table

METAL = {"young": 200e3, "poisson": 0.3, "hardening": LAWS["linear"][0]}
COALESCING = METAL | {"coalescence_porosity": 0.15, "failure_porosity": 0.25}


def effective_porosity(material, porosity):
    still = np.zeros((2, len(porosity)))
    return evolve(material, still, [porosity, 0 * porosity])[1]


def test_effective_porosity_is_continuous_and_reaches_its_cap():
    porosity = np.array([0.0, 0.1, 0.15 - 1e-12, 0.15, 0.15 + 1e-12, 0.2, 0.24, 0.9])
    halfway = (0.15 + 1 / 1.5) / 2
    expected = [0.0, 0.1, 0.15, 0.15, 0.15, halfway, 0.6, 0.6]
    assert effective_porosity(Gtn(**COALESCING), porosity) == pytest.approx(expected, abs=1e-10)


def test_the_surface_closes_at_the_smaller_root():
    root = min(np.roots([2.0, -2 * 1.5, 1.0]))
    assert Gtn(**METAL, q1=1.5, q3=2.0).failure_level == pytest.approx(0.9 * root)


def test_a_rounded_q3_warns_and_a_larger_one_is_refused():
    with pytest.warns(InputWarning, match="q3"):
        assert Gtn(**METAL, q1=1.25, q3=1.57).failure_level == pytest.approx(0.9 * 1.25 / 1.57)
    with pytest.raises(InputError, match=r"q3 = 1\.7"):
        Gtn(**METAL, q1=1.25, q3=1.7)


def test_porosity_follows_its_implicit_equation():
    random = np.random.default_rng(0)
    material = Gtn(**COALESCING, nucleation_fraction=0.04, nucleation_strain=0.3, nucleation_spread=0.1)
    old_nonlocal_state, gain = random.uniform(0, 0.6, (2, 64)), random.uniform(0, 0.03, (2, 64))
    old = random.uniform(0, 0.1, 64)
    porosity = evolve(material, old_nonlocal_state + gain, [old, old], old_nonlocal_state)[0]
    rate = (
        0.04
        / (0.1 * np.sqrt(2 * np.pi))
        * np.exp(-0.5 * ((old_nonlocal_state[0] + gain[0] - 0.3) / 0.1) ** 2)
    )
    assert porosity - old == pytest.approx(rate * gain[0] + (1 - porosity) * gain[1], rel=1e-10)


def test_lemaitre_damage_never_heals_nor_passes_its_cap():
    material = Lemaitre(**METAL, threshold_strain=0.1, failure_strain=0.3)
    nonlocal_state, old = (
        [[0.0, 0.1, 0.15, 0.2, 0.2, 0.3, 5.0, 0.0]],
        [[0.0, 0.0, 0.0, 0.1, 0.7, 0.0, 0.0, 0.99]],
    )
    assert evolve(material, nonlocal_state, old)[0] == pytest.approx([0, 0, 0.25, 0.5, 0.7, 0.99, 0.99, 0.99])


@pytest.mark.parametrize(
    "points", [(), [[0.1, 200]], [[0, 200], [0.1, 190]], [[0, 200], [0, 210]], [[0, "x"]], [1, 2], "ab"]
)
def test_a_bad_table_is_refused(points):
    with pytest.raises(InputError, match="points"):
        Table(points=points)
