import numpy as np
import pytest

from tests.analysis.shapes import image_of
from vizdamage.analysis.core.bands import find_band
from vizdamage.analysis.core.cracks import find_cracks
from vizdamage.analysis.core.voxels import Voxels


def cell(relative_damage):
    arrays = {"damage": np.float32(0.6 * relative_damage), "phase": np.zeros(relative_damage.shape, np.uint8)}
    spacing = 1 / np.array(relative_damage.shape)
    return Voxels(image_of(arrays, spacing, damage_cap=[0.6], load_component=[0]))


def positions(grid):
    return (np.indices(grid) + 0.5) / np.reshape(grid, (3, 1, 1, 1))


@pytest.mark.parametrize("background", [0, 0.4])
@pytest.mark.parametrize("grid", [(120, 100, 1), (50, 40, 4)])
def test_a_gaussian_band_that_reaches_the_cap_in_one_spot(grid, background):
    x, y, _ = positions(grid)
    distance, spread = ((x - y + 0.5) % 1 - 0.5) / np.sqrt(2), 0.06
    damage = background + (0.8 - background) * np.exp(-0.5 * (distance / spread) ** 2)
    damage[10:12, 7:13] = 1
    voxels = cell(damage)
    assert find_cracks(voxels).measures((1, 0, 0)).crack_angle == 90

    band = find_band(voxels)

    assert band.angle == 45 and band.normal == pytest.approx(np.array([1, -1, 0]) / np.sqrt(2))
    assert band.ridge == pytest.approx(0.8, abs=0.015)
    assert band.width == pytest.approx(spread * np.sqrt(8 * np.log(2)), rel=0.03)


def test_even_low_or_scattered_damage_is_no_band():
    x, y, _ = positions((30, 20, 1))
    spot, stripe = np.hypot(x - 0.5, y - 0.5) < 0.3, np.abs(x - 0.5) < 0.1
    for damage in (0 * x, 0.7 + 0 * x, 1 + 0 * x, 0.1 * stripe, 1.0 * spot):
        assert find_band(cell(damage)) is None
    assert find_band(cell(0.5 * stripe)).width == pytest.approx(0.2)
