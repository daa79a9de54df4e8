"""Every field, voxel by voxel, against the paper's algorithm."""

import numpy as np
import pytest

from tests.solver import cases
from tests.solver.cases import GTN, J2, LEMAITRE, PARTICLE, VOID

COATED = PARTICLE | {"length": 0.1}
TENSION = [cases.pull(0.024, 4)]
SHEAR = [
    {"strain": {"xx": 0.008, "xy": 0.016, "yz": -0.01}, "stress": {"yy": 60.0, "xz": 25.0}, "increments": 4}
]
REVERSAL = [cases.pull(0.02, 3), cases.pull(0.0195, 1), cases.pull(-0.004, 4)]
LOCAL = LEMAITRE | {"length": 0.0, "failure_strain": 0.8}
OTHER_LEMAITRE = LEMAITRE | {"young": 150e3, "length": 0.12, "failure_strain": 0.3}

# Phases, loads, grid, size and Helmholtz scheme.
CASES = {
    "lemaitre, odd grid": ([LEMAITRE, PARTICLE], SHEAR, (7, 5, 3), (1.0, 0.9, 0.4), "faces"),
    "lemaitre, even grid": ([LEMAITRE, COATED], SHEAR, (4, 6, 8), (0.7, 0.9, 1.5), "willot"),
    "lemaitre, 2D": ([LEMAITRE, COATED], REVERSAL, (9, 6), (1.0, 1.1), "faces"),
    "lemaitre, local": ([LOCAL, PARTICLE], TENSION, (5, 4, 3), (1.0, 1.0, 1.0), "faces"),
    "gtn, mixed grid": ([GTN, COATED], SHEAR, (6, 5, 4), (1.0, 0.6, 0.9), "faces"),
    "gtn, willot": ([GTN, COATED], TENSION, (5, 4, 6), (1.0, 0.6, 0.9), "willot"),
    "gtn, 2D, antiplane shear": ([GTN, COATED], SHEAR, (6, 7), (1.0, 0.8), "willot"),
    "gtn, closing": ([GTN | {"initial_porosity": 0.0}, PARTICLE], REVERSAL, (8, 5), (1.0, 0.8), "faces"),
    "gtn beside lemaitre": ([GTN, LEMAITRE, COATED], SHEAR, (5, 6, 4), (1.0, 1.1, 0.6), "faces"),
    "two lemaitre phases": ([LEMAITRE, OTHER_LEMAITRE], TENSION, (4, 3, 5), (1.0, 0.6, 0.9), "faces"),
    "j2 feeds no damage": ([LEMAITRE, J2 | {"length": 0.2}], TENSION, (3, 5, 4), (0.5, 0.6, 0.9), "faces"),
    "voids": ([LEMAITRE, PARTICLE, VOID], TENSION, (6, 7, 5), (1.0, 1.0, 1.0), "faces"),
}


@pytest.mark.parametrize("name", CASES)
def test_fields_agree_with_the_papers_algorithm(name):
    phases, loads, grid, size, scheme = CASES[name]
    labels = cases.speckled(grid, *(0.2, 0.06)[: len(phases) - 1])
    data = cases.tables(phases, *loads, helmholtz=scheme, **cases.TIGHT)
    if phases[0]["model"] == "gtn":
        data["output"] = {"fields": [*cases.FIELDS, "porosity"]}
    increments, expected = cases.solve(data, labels, size), cases.by_the_paper(data, labels, size)

    assert [increment.number for increment in increments] == list(range(1, len(expected) + 1))
    strains, stresses = cases.means(increments)
    cases.assert_close(strains, [arrays["mean_strain"] for arrays in expected], 1e-5, "mean strain")
    cases.assert_close(stresses, [arrays["mean_stress"] for arrays in expected], 1e-5, "mean stress")

    last, arrays = increments[-1], expected[-1]
    damage = arrays.get("effective_porosity", arrays.get("damage"))
    assert damage.max() > 0.015, "the case must damage the cell to check anything"
    models = np.array([phase["model"] for phase in phases])[labels]
    # A void has no one strain, and the paper's algorithm keeps ē only where it drives damage.
    defined = {"strain": models != "void", "plastic_strain_eq_nonlocal": np.isin(models, ["gtn", "lemaitre"])}
    for field in arrays.keys() - {"mean_strain", "mean_stress"}:
        where = defined.get(field, ...)
        cases.assert_close(last[field][where], arrays[field][where], 2e-5, field)

    normal, shear = np.split(arrays["stress"], 2, axis=-1)
    mises = np.sqrt(((normal - np.roll(normal, 1, axis=-1)) ** 2 / 2 + 3 * shear**2).sum(axis=-1))
    cases.assert_close(last["von_mises"], mises, 2e-5, "von_mises")
    cases.assert_close(last["triaxiality"] * mises, normal.mean(axis=-1), 1e-4, "triaxiality")
    np.testing.assert_array_equal(last["phase"], labels)
