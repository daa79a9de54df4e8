"""What lies at the place where the crack began."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy

from vizdamage.analysis.core.connected_components import Clusters, find_clusters
from vizdamage.analysis.core.periodic import arrange
from vizdamage.analysis.core.planes import angle_to_plane
from vizdamage.analysis.core.surfaces import surface
from vizdamage.analysis.core.voxels import Voxels

# The far side of a ligament is looked for among this many of the nearest particles.
_CANDIDATES = 4


@dataclass(frozen=True)
class Particle:
    """One connected piece of particle, or one pore.

    Attributes:
        phase: Its phase's name.
        centre: Its centroid, in the cell. Along a fibre or a layer, the point beside the origin.
        diameter: That of a sphere of its volume (a disc in 2D); None if it runs through the cell.
        distance: From the origin to its surface.
    """

    phase: str
    centre: tuple[float, ...]
    diameter: float | None
    distance: float


@dataclass(frozen=True)
class Origin:
    """Where the crack began.

    Attributes:
        position: The centre of the first voxel to fail or, if none has, of the most damaged one.
        particles: The two that it lies between, or else the nearest one; none in a cell of one phase.
        gap: The least distance between the surfaces of those two.
        angle: Degrees between the load and the line through their centres; with one particle, the line from
            its centre to the origin. 0 is in line with the load, and 90 across it.
        border: The seam, mirror plane or padding of a scan at which it lies, in words.
        description: All this, in sentences.
    """

    position: tuple[float, ...]
    particles: tuple[Particle, ...]
    gap: float | None
    angle: float | None
    border: str | None
    description: str

    def __str__(self) -> str:
        return self.description


@dataclass(frozen=True, eq=False)
class _Neighbour:
    """A particle, with its centre and the points of its surface measured from the origin."""

    particle: Particle
    centre: np.ndarray
    skin: np.ndarray


def describe_origin(
    voxels: Voxels,
    voxel: Sequence[int],
    phase_names: Sequence[str],
    *,
    has_failed: bool = True,
    border: str | None = None,
    unit: str = "",
) -> Origin:
    """`unit` is that of length."""
    neighbours = _nearest(voxels, np.array(voxel), phase_names)
    facing = [other for other in neighbours[1:] if other.centre @ neighbours[0].centre < 0]
    neighbours = neighbours[:1] + facing[:1]
    gap = angle = None
    if len(neighbours) == 2:
        from scipy.spatial import KDTree

        gap = float(KDTree(neighbours[0].skin).query(neighbours[1].skin)[0].min())
    if neighbours and voxels.load_direction is not None:
        line = neighbours[0].centre - (neighbours[1].centre if len(neighbours) == 2 else 0)
        angle = 90 - angle_to_plane(line, voxels.load_direction) if line.any() else None
    position = voxels.centre_of(voxel)
    particles = tuple(neighbour.particle for neighbour in neighbours)

    def length(value: float) -> str:
        return f"{value:.3g} {unit}".rstrip()

    def point(coordinates: Sequence[float]) -> str:
        shown = ", ".join(f"{x:.3g}" for x in coordinates[: 2 if voxels.grid[2] == 1 else 3])
        return f"({shown})"

    def named(particle: Particle) -> str:
        is_pore = phase_names.index(particle.phase) in voxels.void_phases
        size = "" if particle.diameter is None else f", diameter {length(particle.diameter)}"
        return f"the {'pore' if is_pore else 'particle'} at {point(particle.centre)} ({particle.phase}{size})"

    start = "The first voxel fails" if has_failed else "No voxel has failed. Damage is highest"
    text = f"{start} at {point(position)} {unit}".rstrip()
    tilt = "" if angle is None else f" is at {angle:.0f}° to the load"
    if gap is not None:
        text += f", between {named(particles[0])} and {named(particles[1])}. They are {length(gap)} apart"
        text += tilt and f", and the line through their centres{tilt}"
    elif particles:
        text += f", {length(particles[0].distance)} from {named(particles[0])}"
        text += tilt and f". The line from its centre{tilt}"
    if border:
        place = "in" if border == "the padding" else "at"
        text += (
            f". This lies {place} {border}, so it may come from how the image was cut, and not the material"
        )
    return Origin(position, particles, gap, angle, border, f"{text}.")


def _nearest(voxels: Voxels, voxel: np.ndarray, phase_names: Sequence[str]) -> list[_Neighbour]:
    """The nearest particles, nearest first. Periodic copies count as separate ones."""
    grid = np.array(voxels.grid)
    shift = grid // 2 - voxel
    shares = arrange(voxels.share_of(_other_phases(voxels, voxel)) * ~voxels.padding(), shift)
    clusters = find_clusters(shares >= 0.5, faces_only=True)
    if not len(clusters.index):
        return []
    copies, copy_of_voxel = _copies(clusters, grid)
    numbered = np.zeros(grid.prod(), dtype=np.int32)
    numbered[clusters.index] = copy_of_voxel
    arrays = {"copy": numbered.reshape(grid, order="F"), "phase": arrange(voxels["phase"], shift)}
    mesh = surface(shares, voxels.spacing, -(grid // 2 + 0.5) * voxels.spacing, arrays=arrays)
    corners = vtk_to_numpy(mesh.GetPolys().GetConnectivityArray())
    points = vtk_to_numpy(mesh.GetPoints().GetData())[corners] * (grid > 1)
    copy, phase = (np.repeat(vtk_to_numpy(mesh.GetCellData().GetArray(name)), 3) for name in arrays)
    distances = np.linalg.norm(points, axis=1)
    least = np.full(len(copies), np.inf)
    np.minimum.at(least, copy, distances)

    neighbours = []
    for number in np.argsort(least)[:_CANDIDATES]:
        cluster, cell = copies[number, 0], copies[number, 1:]
        members = clusters.unwrapped[:, clusters.cluster == cluster]
        centre = (members.mean(axis=1) - cell * grid - grid // 2) * voxels.spacing
        along = np.reshape(clusters.windings[cluster], (-1, 3)) * voxels.size
        if len(along):
            centre -= centre @ np.linalg.pinv(along) @ along
        own = np.flatnonzero(copy == number)
        particle = Particle(
            phase=phase_names[phase[own[distances[own].argmin()]]],
            centre=tuple(((centre + voxels.centre_of(voxel)) % voxels.size).tolist()),
            diameter=None if len(along) else _diameter(members.shape[1], voxels),
            distance=float(least[number]),
        )
        neighbours.append(_Neighbour(particle, centre, np.unique(points[own], axis=0)))
    return neighbours


def _other_phases(voxels: Voxels, voxel: np.ndarray) -> list[int]:
    """The phases that take no damage; if all do, those other than the one that failed."""
    present = set(np.unique(voxels["phase"][~voxels.padding()]).tolist())
    damaging = set(voxels.phases_with(None) or ())
    return sorted(present - damaging or present - {int(voxels["phase"][tuple(voxel)])})


def _copies(clusters: Clusters, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The periodic copies that reach into the box, as rows (cluster, x, y, z), and that of each voxel."""
    cells = clusters.unwrapped // grid[:, np.newaxis]
    copies, inverse = np.unique(np.vstack([clusters.cluster, cells]).T, axis=0, return_inverse=True)
    return copies, inverse.ravel()


def _diameter(count: int, voxels: Voxels) -> float:
    if voxels.grid[2] == 1:
        return float(np.sqrt(4 / np.pi * count * voxels.spacing[:2].prod()))
    return float(np.cbrt(6 / np.pi * count * voxels.spacing.prod()))
