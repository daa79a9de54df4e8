"""What must not change the answer: units, the names of the axes, the cell's origin, and threads."""

import functools

import numpy as np
import pytest

from tests import reference
from tests.solver import cases
from tests.solver.cases import COMPONENTS, GTN, LEMAITRE, PARTICLE, TIGHT

LABELS, SIZE = cases.speckled((6, 5, 4), 0.3, 0.15), np.array([1.0, 0.7, 0.9])
PHASES = [GTN, LEMAITRE, PARTICLE | {"length": 0.05}]
LOAD = {"strain": {"xx": 0.02, "yz": 0.006}, "stress": {"yy": 50.0, "xy": 20.0}, "increments": 4}
SCALARS = ("damage", "effective_porosity", "plastic_strain_eq", "plastic_strain_eq_nonlocal")


def last(phases=PHASES, load=LOAD, labels=LABELS, size=SIZE, **settings):
    return cases.solve(cases.tables(phases, load, **TIGHT, **settings), labels, tuple(size))[-1]


original = functools.cache(last)


def in_units(table, stress, length):
    factors = {"young": stress, "yield_stress": stress, "modulus": stress, "length": length}
    scaled = {key: table[key] * factors[key] for key in table.keys() & factors.keys()}
    if "hardening" in table:
        scaled["hardening"] = in_units(table["hardening"], stress, length)
    return table | scaled


@pytest.mark.parametrize(("stress", "length"), [(1e6, 1e-6), (1e-6, 1e3), (1e9, 1e-10)])
def test_units_do_not_matter(stress, length):
    load = LOAD | {"stress": {name: value * stress for name, value in LOAD["stress"].items()}}
    scaled = last([in_units(phase, stress, length) for phase in PHASES], load, size=SIZE * length)
    cases.assert_close(scaled["stress"] / stress, original()["stress"], 1e-5)
    for name in SCALARS:
        cases.assert_close(scaled[name], original()[name], 1e-5, name)


def test_default_tolerances_meet_a_reference_in_pascals_and_metres():
    data = reference.tables("lemaitre-pair")
    data["phase"] = [in_units(phase, 1e6, 1e-6) for phase in data["phase"]]
    strain, stress = cases.xx_curve(cases.solve(data, reference.labels("lemaitre-pair"), (1e-6, 1e-6)))
    assert not reference.misses("lemaitre-pair", (strain, stress / 1e6))


@pytest.mark.parametrize("scheme", ["faces", "willot"])
@pytest.mark.parametrize("order", [(1, 2, 0), (2, 1, 0)])
def test_permuted_axes_permute_the_answer(order, scheme):
    new_axis = {"xyz"[old]: "xyz"[new] for new, old in enumerate(order)}
    renamed = {name: "".join(sorted(new_axis[axis] for axis in name)) for name in COMPONENTS}
    load = LOAD | {
        key: {renamed[name]: LOAD[key][name] for name in LOAD[key]} for key in ("strain", "stress")
    }
    permuted = last(load=load, labels=LABELS.transpose(order), size=SIZE[list(order)], helmholtz=scheme)
    expected = original(helmholtz=scheme)
    components = [COMPONENTS.index(renamed[name]) for name in COMPONENTS]
    cases.assert_close(permuted["stress"][..., components], expected["stress"].transpose(*order, 3), 1e-5)
    for name in SCALARS:
        cases.assert_close(permuted[name], expected[name].transpose(order), 1e-5, name)


def test_a_shifted_cell_shifts_the_answer():
    shift = functools.partial(np.roll, shift=(2, 3, 1), axis=(0, 1, 2))
    shifted = last(labels=shift(LABELS))
    for name in ("stress", *SCALARS):
        cases.assert_close(shifted[name], shift(original()[name]), 1e-5, name)


def test_a_tiled_cell_tiles_the_answer():
    tiled = last(labels=np.tile(LABELS, (3, 1, 2)), size=SIZE * (3, 1, 2))
    for name in SCALARS:
        cases.assert_close(tiled[name], np.tile(original()[name], (3, 1, 2)), 1e-5, name)


def test_2d_is_a_3d_cell_that_does_not_vary_along_z():
    plane = LOAD | {"strain": {"zz": 0.0, "xz": 0.0} | LOAD["strain"]}
    flat = last(labels=LABELS[:, :, 0], size=SIZE[:2])
    thick = last(load=plane, labels=LABELS[:, :, [0, 0, 0]])
    for name in ("stress", *SCALARS):
        cases.assert_close(thick[name][:, :, 1], flat[name], 1e-5, name)


@pytest.mark.parametrize(("blocks", "width"), [((6, 5, 9), 5), ((8, 7), 25)])
def test_two_threads_give_the_answer_of_one(blocks, width):
    """The grids have over 32,000 voxels, below which the work is not split."""
    labels = np.kron(cases.speckled(blocks, 0.3, 0.1), np.ones((width,) * len(blocks), int))
    data = cases.tables(
        PHASES, cases.pull(0.006, 1), tolerance=1e-6, damage_tolerance=1e-3, max_iterations=500
    )
    one, two = (cases.solve(data, labels, threads=threads)[-1] for threads in (1, 2))
    for name in ("stress", *SCALARS):
        cases.assert_close(two[name], one[name], 1e-3, name)
