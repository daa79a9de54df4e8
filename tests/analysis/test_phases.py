import numpy as np
import pytest

from tests.analysis.shapes import image_of, two_phases
from vizdamage.analysis.core.voxels import Voxels
from vizdamage.analysis.phases import histogram_by_phase
from vizdamage.errors import InputError

NAMES = ["matrix", "other"]


def row(**field_data):
    """Phase 1 fills none, a quarter, three quarters and all of the four voxels."""
    values = np.float32([1, 3, 5, 7]).reshape(4, 1, 1)
    arrays = two_phases(np.float32([0, 0.25, 0.75, 1]).reshape(4, 1, 1))
    arrays |= {"von_mises": values, "plastic_strain_eq": values, "stress": values[..., None] * np.arange(6)}
    return Voxels(image_of(arrays, plastic_phases=[1, 0], **field_data))


def test_a_composite_voxel_counts_in_both_phases_with_their_shares():
    histogram = histogram_by_phase(row(), "von_mises", NAMES, 4, (0, 8))
    assert histogram.edges.tolist() == [0, 2, 4, 6, 8]
    assert histogram.fractions["matrix"] == pytest.approx([0.5, 0.375, 0.125, 0])
    assert histogram.fractions["other"] == pytest.approx([0, 0.125, 0.375, 0.5])
    assert histogram_by_phase(row(), "stress_xy", NAMES).means == pytest.approx(
        {"matrix": 6.75, "other": 17.25}
    )


def test_plastic_strain_belongs_to_the_phase_that_yields():
    means = histogram_by_phase(row(), "plastic_strain_eq", NAMES).means
    assert means == pytest.approx({"matrix": 2.25, "other": 0})


def test_pores_are_left_out_and_the_solid_part_of_a_voxel_bears_all_its_stress():
    assert histogram_by_phase(row(void_phases=[0, 1]), "von_mises", NAMES).means == pytest.approx(
        {"matrix": 4.5}
    )


def test_padding_is_left_out():
    means = histogram_by_phase(row(padding=[1, 0, 0]), "von_mises", NAMES).means
    assert means == pytest.approx({"matrix": 3.5, "other": 4.5})


@pytest.mark.parametrize("value", [0, 3e9])
def test_a_uniform_field_fills_one_bin(value):
    voxels = Voxels(
        image_of({"phase": np.zeros((3, 2, 1), np.uint8), "a": np.full((3, 2, 1), value, np.float32)})
    )
    assert histogram_by_phase(voxels, "a", NAMES).fractions["matrix"].max() == 1


@pytest.mark.parametrize("options", [{"bins": 0}, {"bins": 2.5}, {"limits": (2, 1)}, {"limits": (0, np.nan)}])
def test_bad_bins_and_limits(options):
    with pytest.raises(InputError, match=next(iter(options))):
        histogram_by_phase(row(), "von_mises", NAMES, **options)
