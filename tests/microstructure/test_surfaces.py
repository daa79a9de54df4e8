import numpy as np
import pytest
import pyvista as pv
from numpy.testing import assert_array_equal

from vizdamage import InputError, Microstructure, pack

GRID, SIZE = (30, 24, 20), np.array([1.5, 1.0, 1.2])
POINTS = (np.moveaxis(np.indices(GRID), 0, -1) + 0.5) * SIZE / GRID


def voxels(surfaces):
    return Microstructure.from_surface(surfaces, GRID, SIZE).labels.astype(bool)


def offsets(centre):
    return (POINTS - centre + SIZE / 2) % SIZE - SIZE / 2


def assert_between(found, level):
    """A faceted body lies just inside the smooth one, whose surface is at level 1."""
    assert (level < 0.98).any()
    assert found[level < 0.98].all()
    assert not found[level > 1].any()


@pytest.mark.parametrize("centre", [(0.7, 0.5, 0.6), (0.05, 0.98, -0.1), (3.1, -2.0, 2.5)])
def test_an_ellipsoid_wraps_around_the_box(centre):
    axes = np.array([0.5, 0.2, 0.35])
    surface = pv.ParametricEllipsoid(*axes).translate(centre)
    assert_between(voxels(surface), np.linalg.norm(offsets(centre) / axes, axis=-1))


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_fibre_longer_than_the_box(axis):
    fibre = pv.Cylinder(center=(0.1, 0.2, 0.3), direction=np.eye(3)[axis], radius=0.25, height=3.7)
    assert_between(
        voxels(fibre), np.linalg.norm(np.delete(offsets((0.1, 0.2, 0.3)), axis, -1), axis=-1) / 0.25
    )


def test_a_packing_as_a_mesh():
    packing = pack(count=12, fraction=0.3, size=SIZE)
    pairs = zip(packing.centres, packing.radii, strict=True)
    level = np.min([np.linalg.norm(offsets(centre), axis=-1) / radius for centre, radius in pairs], axis=0)
    assert_between(voxels(packing.to_mesh(resolution=40)), level)


def test_overlaps_are_solid_and_cavities_are_empty():
    one, other = pv.Sphere(radius=0.3, center=(0.6, 0.5, 0.5)), pv.Sphere(radius=0.3, center=(0.8, 0.5, 0.5))
    union = voxels(one) | voxels(other)
    assert_array_equal(voxels(one + other), union)
    assert_array_equal(voxels(pv.MultiBlock([one, other.flip_faces()])), union)
    core = pv.Sphere(radius=0.15, center=(0.6, 0.5, 0.5))
    assert_array_equal(voxels(one + core.flip_faces()), voxels(one) & ~voxels(core))


def test_edges_and_corners_on_voxel_centres_count_once():
    box = pv.Box((1.5, 5.5, 0.5, 4.5, 2.5, 6.5), level=3, quads=False)
    expected = np.zeros((8, 8, 8))
    expected[1:5, 0:4, 2:6] = 1
    assert_array_equal(Microstructure.from_surface(box, 8, 8).labels, expected)


def test_triangles_that_face_both_ways():
    sphere = pv.Sphere(radius=0.4, center=(0.5, 0.5, 0.5))
    faces = sphere.regular_faces.copy()
    faces[::3] = faces[::3, ::-1]
    assert_array_equal(voxels(pv.PolyData.from_regular_faces(sphere.points, faces)), voxels(sphere))


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("unit", [1, 1e-6])
def test_stl(tmp_path, binary, unit):
    pv.Box(unit * np.array([0.1, 0.6, 0.2, 0.9, 0.3, 0.7])).triangulate().save(
        tmp_path / "a.stl", binary=binary
    )
    assert Microstructure.load(tmp_path / "a.stl", grid=10, size=unit).counts()[1] == 5 * 7 * 4


@pytest.mark.parametrize(
    ("surface", "cause"),
    [
        (pv.Cylinder(capping=False), "not closed"),
        (pv.Line(), "no faces"),
        (pv.Triangle([[0.0, 0, 0], [1e-9, 0, 0], [1, 1, 1]]), "no faces"),
        (pv.Sphere(radius=100), "set size"),
        ("a.stl", "PyVista mesh"),
    ],
)
def test_surfaces_that_cannot_be_used(surface, cause):
    with pytest.raises(InputError, match=cause):
        voxels(surface)
