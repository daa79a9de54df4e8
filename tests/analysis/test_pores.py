"""Cracks among pores, broken particles and padding."""

from pathlib import Path

import numpy as np
import pytest

import vizdamage as vd
from tests.analysis.shapes import ball_shares, band, image_of, two_phases
from vizdamage.analysis.core.cracks import Cracks, find_cracks
from vizdamage.analysis.core.periodic import arrange_image
from vizdamage.analysis.core.voxels import Voxels

X = (1, 0, 0)
CAP = np.float32(0.99)


def cell(failed, pores, **field_data):
    arrays = {"damage": CAP * (failed & ~pores), "phase": pores.astype(np.uint8)}
    return Voxels(image_of(arrays, damage_cap=[0.99, 0], void_phases=[0, 1], **field_data))


def layers(grid, *indices):
    mask = np.zeros(grid, bool)
    mask[list(indices)] = True
    return mask


def lattice(grid, period=6):
    """The pores of an open foam, whose struts run along the axes and are two voxels thick."""
    return (np.indices(grid) % period < 2).sum(axis=0) < 2


def test_a_solved_crack_through_two_pores_is_one_and_spans(tmp_path):
    run = vd.run(
        Path(__file__).with_name("crack-through-pores") / "case.toml", tmp_path, threads=1, progress=False
    )
    summary = run.summary()
    assert (summary["crack_count"], summary["spanning"], summary["crack_angle"]) == (1, True, 90)
    assert summary["failed_fraction"] == pytest.approx(run.response["failed_fraction"][-1])
    assert run.events()[-1].name == "spanning_crack"

    # An image of format 1 does not say which phases are pores.
    unmarked = run[-1].image()
    del unmarked.field_data["void_phases"]
    assert find_cracks(Voxels(unmarked)).measures(X) == run[-1].measures()

    # At a fifth of the peak, most of the ligaments are still short of the cap.
    stress = run.response["stress_xx"]
    softened = run[int(np.flatnonzero(stress > 0.2 * stress.max())[-1])]
    assert not softened.measures().spanning and softened.band().angle == 90

    # The pores have a radius of 0.17, at (0.5, 0.25) and (0.53, 0.75).
    origin = run.origin()
    assert sorted(pore.centre[1] for pore in origin.particles) == pytest.approx([0.25, 0.75], abs=0.01)
    assert origin.gap == pytest.approx(np.hypot(0.03, 0.5) - 0.34, abs=1 / 32)
    assert origin.angle == pytest.approx(np.degrees(np.arctan2(0.5, 0.03)), abs=1)
    assert "between the pore" in origin.description


@pytest.mark.parametrize("grid", [(24, 20, 1), (24, 20, 16)])
def test_pores_join_a_crack_and_add_nothing_to_its_volume_or_width(grid):
    pores = (ball_shares(grid, (11, 4, 8), 4) + ball_shares(grid, (11, 14, 8), 4)) > 0.5
    pores |= ball_shares(grid, (22, 9, 3), 2) > 0.5
    failed = layers(grid, 10, 11) & ~pores
    cracks = find_cracks(cell(failed, pores))
    measures = cracks.measures(X)
    assert (measures.crack_count, measures.spanning, measures.crack_angle) == (1, True, 90)
    assert measures.failed_volume == failed.sum()
    assert measures.band_width == pytest.approx(2)
    assert np.array_equal(cracks.labels, failed)
    assert failed[tuple(cracks.central_voxel())]


def test_broken_particles_join_cracks_as_pores_do():
    grid = (12, 10, 1)
    broken = layers(grid, 5) & (np.indices(grid)[1] % 5 < 2)
    arrays = {"damage": CAP * (layers(grid, 5) & ~broken), "phase": broken.astype(np.uint8)}
    whole, cracked = (
        find_cracks(Voxels(image_of(arrays | {"broken": state.astype(np.uint8)}, damage_cap=[0.99, 0])))
        for state in (np.zeros(grid), broken)
    )
    assert (whole.count, whole.spanning, cracked.count, cracked.spanning) == (2, False, 1, True)


def test_a_composite_voxel_of_a_broken_particle_is_open_only_if_it_is_mostly_particle():
    share = np.float32([0, 0.25, 0.75, 1, 1, 0.5]).reshape(6, 1, 1)
    marks = np.uint8([0, 1, 1, 1, 0, 0]).reshape(6, 1, 1)
    voxels = Voxels(
        image_of(two_phases(share) | {"broken": marks, "broken_particle": marks}, plastic_phases=[1, 0])
    )
    assert voxels.gaps().ravel().tolist() == [False, False, True, True, False, False]
    assert voxels.broken_particles().ravel().tolist() == [0, 0.25, 0.75, 1, 0, 0]


def test_the_shape_of_a_pore_does_not_turn_the_plane():
    pores, failed = np.zeros((2, 30, 20, 1), bool)
    pores[3:26, 8:12], failed[14, 5:15] = True, True
    measures = find_cracks(cell(failed, pores)).measures(X)
    assert (measures.crack_count, measures.spanning, measures.crack_angle) == (1, False, 90)


def test_an_open_foam_has_a_spanning_crack_only_when_its_last_strut_fails():
    grid = (18, 12, 12)
    pores = lattice(grid)
    assert find_cracks(cell(np.zeros(grid, bool), pores)).measures(X).crack_count == 0
    failed = layers(grid, 9) & ~pores
    measures = find_cracks(cell(failed, pores)).measures(X)
    assert (measures.crack_count, measures.spanning, measures.crack_angle) == (1, True, 90)
    assert (measures.band_width, measures.centre[0]) == pytest.approx((1, 9.5))
    failed[9, 0, 0] = False
    assert not find_cracks(cell(failed, pores)).spanning


def test_a_tilted_crack_in_an_open_foam():
    grid = (24, 24, 12)
    measures = find_cracks(cell(band(grid, (1, 1, 0), 0.1, 0.1), lattice(grid))).measures(X)
    assert (measures.spanning, measures.crack_angle) == (True, 45)


def test_a_channel_along_the_load_does_not_make_a_thread_span():
    pores, failed = np.zeros((2, 12, 10, 8), bool)
    pores[:, 4:6, 3:5], failed[6, :, 3:5] = True, True
    measures = find_cracks(cell(failed, pores)).measures(X)
    assert (measures.crack_count, measures.spanning, measures.crack_angle) == (1, False, 90)


@pytest.mark.parametrize("padding_is_void", [True, False])
@pytest.mark.parametrize("shift", [(0, 0, 0), (3, 7, 5)])
def test_padding_is_left_out(padding_is_void, shift):
    grid = (30, 16, 12)
    x, y, z = np.indices(grid)
    padding = (y < 2) | (y >= 14) | (z < 2) | (z >= 10)

    def measured(failed):
        voxels = cell(failed, padding & padding_is_void, padding=[0, 2, 2])
        return find_cracks(Voxels(arrange_image(voxels, shift))).measures(X)

    cut = measured(layers(grid, 4, 5, 6))
    assert (cut.spanning, cut.crack_angle) == (True, 90)
    assert (cut.failed_fraction, cut.failed_volume, cut.band_width) == pytest.approx((0.1, 3 * 12 * 8, 3))
    sheared = measured(np.abs(x - y - 8) <= 1)
    assert sheared.spanning and sheared.crack_angle == pytest.approx(45, abs=1.5)
    notches = measured(layers(grid, 4) & ((y < 5) | (y > 10)))
    assert (notches.crack_count, notches.spanning) == (2, False)


def test_a_round_bar_in_padding_spans_when_it_is_cut_and_not_when_it_is_scratched():
    grid = (10, 20, 20)
    _, y, z = np.indices(grid)
    outside = np.hypot(y - 9.5, z - 9.5) > 8
    for failed, spans in [(layers(grid, 4), True), (layers(grid, 4) & (y < 5), False)]:
        measures = find_cracks(cell(failed, outside, padding=[0, 2, 2])).measures(X)
        assert (measures.spanning, measures.crack_angle) == (spans, 90)


def test_a_foam_between_two_plates_spans_when_it_is_cut():
    grid = (22, 12, 12)
    pores = lattice(grid) & ~layers(grid, 0, 1, -2, -1)
    cut = layers(grid, 9)
    assert find_cracks(cell(cut, pores, padding=[2, 0, 0])).measures(X).crack_angle == 90
    assert find_cracks(cell(cut, pores, padding=[2, 0, 0])).spanning
    assert not find_cracks(cell(cut & (np.indices(grid)[1] < 6), pores, padding=[2, 0, 0])).spanning


def test_composite_voxels_fail_at_their_own_cap_and_count_with_their_share():
    share = np.array([0, 0.25, 0.75, 1, 0.875, 0], np.float32).reshape(6, 1, 1)
    arrays = two_phases(share) | {"damage": np.float32([0.8, 0.8, 0.8, 0, 0.4, 0.4]).reshape(6, 1, 1)}
    voxels = Voxels(image_of(arrays, damage_cap=[0.8, 0, 0.5]))
    assert voxels["relative_damage"].ravel() == pytest.approx([1, 1, 1, 0, 0.5, 0.5])
    assert find_cracks(voxels).measures().failed_volume == pytest.approx(1 + 0.75 + 0.25)
    assert voxels.share_of([1]) == pytest.approx(share)


def test_without_a_failed_voxel_pores_make_no_crack():
    assert Cracks(np.zeros((6, 5), bool), gaps=layers((6, 5), 2)).measures().crack_count == 0
