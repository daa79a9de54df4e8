import numpy as np
import pytest
import pyvista as pv

import vizdamage as vd


def filling(cell):
    return np.where(cell.labels == 1, cell.shares.first_share, 1 - cell.shares.first_share)


def sampled(packing, grid, points):
    fine = packing.voxelize([count * points for count in grid]).labels
    blocks = fine.reshape([n for count in grid for n in (count, points)])
    return blocks.mean(axis=tuple(range(1, blocks.ndim, 2)))


@pytest.mark.parametrize(("grid", "size"), [((13, 9), (1.3, 1.0)), ((9, 7, 8), (1.0, 0.9, 1.1))])
def test_shares_are_those_of_many_sample_points_with_overlaps_and_across_faces(grid, size):
    centres = np.array([[0.05, 0.1, 0.95], [0.3, 0.2, 0.8], [0.3, 0.2, 0.8]])[:, : len(grid)]
    packing = vd.Packing(centres, [0.3, 0.25, 0.25], size)
    found = filling(packing.voxelize(grid, composite_voxels=True))
    assert found == pytest.approx(sampled(packing, grid, 20), abs=0.02)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("radius", [0.13, 0.31])
def test_a_ball_keeps_its_volume_wherever_it_lies(dimension, radius):
    for centre in np.random.default_rng(0).random((4, 1, dimension)):
        packing = vd.Packing(centre, radius)
        cell = packing.voxelize(12, composite_voxels=True)
        assert cell.describe()["fractions"]["1"] == pytest.approx(packing.fraction, rel=2e-3)


def test_a_surface_keeps_its_volume():
    box = pv.Box((0.12, 0.61, 0.2, 0.77, 0.33, 0.8)).rotate_z(20, point=(0.4, 0.5, 0.5))
    cell = vd.Microstructure.from_surface(box, 8, composite_voxels=True)
    assert filling(cell).mean() == pytest.approx(0.49 * 0.57 * 0.47, rel=5e-3)


def test_a_coarsened_image_keeps_its_fractions_where_whole_voxels_lose_them():
    image = vd.Microstructure(np.random.default_rng(0).random((24, 12, 18)) < 0.3)
    exact = image.describe()["fractions"]
    assert image.coarsen(6).describe()["fractions"] != pytest.approx(exact, rel=0.1)
    assert image.coarsen(6, composite_voxels=True).describe()["fractions"] == pytest.approx(exact, rel=1e-6)
    twice = image.coarsen(2, composite_voxels=True).coarsen(3)
    assert twice.describe()["fractions"] == pytest.approx(exact, rel=1e-6)
