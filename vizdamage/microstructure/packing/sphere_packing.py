"""Spheres or discs in a periodic box."""

from __future__ import annotations

import math
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vizdamage.errors import InputError, InputWarning
from vizdamage.microstructure.checks import LENGTH, Counts, Lengths, by, checked_grid, per_axis
from vizdamage.microstructure.grid_limits import MAX_SPHERES
from vizdamage.microstructure.packing.spheres import ball_volume, covered_voxels, filled_shares
from vizdamage.microstructure.shares import from_filling
from vizdamage.microstructure.voxels import Microstructure
from vizdamage.parallel import resources
from vizdamage.text.decoding import user_path
from vizdamage.text.saving import save_bytes
from vizdamage.text.tables import read_table

if TYPE_CHECKING:
    import pyvista as pv
    from numpy.typing import ArrayLike

# Spheres that would fill the box this many times over are in other units than the box.
_MAX_FILLING = 50

_COLUMNS = {
    **{
        axis: [
            form.format(axis)
            for form in (
                "{}",
                "centre {}",
                "center {}",
                "{} centre",
                "{} center",
                "c{}",
                "{}c",
                "pos {}",
                "position {}",
                "{} position",
                "centroid {}",
                "{} coordinate",
            )
        ]
        for axis in "xyz"
    },
    "radius": ["radius", "radii", "r", "rad"],
    "diameter": ["diameter", "diameters", "d", "diam", "dia"],
}


class Packing:
    """Spheres with `centres` of shape (n, 3), or discs with (n, 2), in a periodic box with edges `size`.

    They may overlap and cross the faces of the box, which starts at the origin.
    """

    def __init__(self, centres: ArrayLike, radii: ArrayLike, size: Lengths = 1.0) -> None:
        try:
            self.centres = np.array(centres, float)
            self.radii = np.broadcast_to(np.asarray(radii, float), self.centres.shape[:1]).copy()
        except (TypeError, ValueError):
            raise InputError("give numbers for the centres, and one radius or one for each centre") from None
        if self.centres.ndim != 2 or self.centres.shape[1] not in (2, 3) or not len(self.centres):
            raise InputError(f"the centres must have the shape (n, 3) or (n, 2), not {self.centres.shape}")
        if len(self) > MAX_SPHERES:
            raise InputError(f"{len(self):,} spheres are more than the limit of {MAX_SPHERES:,}")
        if not (np.isfinite(self.centres).all() and (self.radii > 0).all()):
            raise InputError("each centre must be finite and each radius above 0")
        self.size: tuple[float, ...] = per_axis("size", size, LENGTH, self.dimension)
        self.centres.flags.writeable = self.radii.flags.writeable = False
        self._check_units()

    def _check_units(self) -> None:
        remedy = "set size to the edges of the box, in the units of the spheres"
        if self.radii.max() > math.hypot(*self.size) / 2 or self.fraction > _MAX_FILLING:
            raise InputError(
                f"radii up to {self.radii.max():.6g} fill the whole box of {by(self.size)}: {remedy}"
            )
        if (np.abs(self.centres / 2 - np.array(self.size) / 4) > self.size).any():
            warnings.warn(
                f"centres as far out as {np.abs(self.centres).max():.6g} wrap around the box of "
                f"{by(self.size)}; if that is not meant, {remedy}",
                InputWarning,
                stacklevel=3,
            )

    def __len__(self) -> int:
        return len(self.radii)

    def __repr__(self) -> str:
        kind = "spheres" if self.dimension == 3 else "discs"
        return f"Packing({len(self)} {kind}, fraction {self.fraction:.4g}, size {by(self.size)})"

    @property
    def dimension(self) -> int:
        return int(self.centres.shape[1])

    @property
    def fraction(self) -> float:
        """The summed volume of the spheres over that of the box. Overlaps count twice."""
        return float(ball_volume(self.radii, self.dimension).sum()) / math.prod(self.size)

    @classmethod
    def load(cls, path: str | os.PathLike[str], size: Lengths = 1.0) -> Packing:
        """Read a table with the columns x, y, z (not in 2D), and radius or diameter."""
        centres, radii = read_spheres(user_path(path))
        return cls(centres, radii, size)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write x,y,z,radius as CSV, with every digit. The file does not hold the size of the box."""
        header = ",".join([*"xyz"[: self.dimension], "radius"])
        rows = (",".join(map(repr, row)) for row in np.column_stack([self.centres, self.radii]).tolist())
        save_bytes(user_path(path), "\n".join([header, *rows, ""]).encode(), overwrite)

    def voxelize(self, grid: Counts, *, composite_voxels: bool = False) -> Microstructure:
        """Give label 1 to each voxel whose centre lies in a sphere or a periodic copy of one, else 0.

        With `composite_voxels`, a voxel that a surface cuts holds both labels, each with its share.
        """
        grid = checked_grid(grid, self.dimension)
        resources.require_memory((24 if composite_voxels else 2) * math.prod(grid), f"a grid of {by(grid)}")
        shares = None
        if composite_voxels:
            labels, shares = from_filling(
                filled_shares(self.centres, self.radii, self.size, grid).reshape(grid)
            )
        else:
            labels = np.zeros(grid, np.uint8)
            for _, voxels in covered_voxels(self.centres, self.radii, self.size, grid):
                labels.ravel()[voxels] = 1
        microstructure = Microstructure(labels, self.size, shares=shares)
        microstructure._packing = self
        return microstructure

    def describe(self, grid: Counts) -> dict[str, Any]:
        """What a grid makes of the spheres.

        "fraction" is that of the spheres and "voxel_fraction" that of their voxels. "grid_contacts" counts
        the pairs that are apart but whose voxels share a face, an edge or a corner, and "unresolved" the
        spheres that hold no voxel centre.
        """
        from vizdamage.microstructure.packing.contacts import describe_on_grid

        return describe_on_grid(self, checked_grid(grid, self.dimension))

    def to_mesh(self, *, periodic: bool = False, resolution: int = 24) -> pv.PolyData:
        """The spheres' surfaces (discs in 2D), with the point arrays "particle" and "radius".

        `periodic` adds the copies that reach into the box through its faces.
        """
        from vizdamage.microstructure.packing.meshing import particle_mesh

        return particle_mesh(self, periodic, resolution)


def read_spheres(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The centres and radii in a sphere list."""
    table = read_table(path, _COLUMNS, [["x"], ["y"], ["radius", "diameter"]], MAX_SPHERES)
    columns = table.columns
    units = {unit.replace("μ", "u") for unit in table.units.values()} - {"", "-"}
    if len(units) > 1:
        raise InputError(
            f"{path} mixes the units {' and '.join(sorted(units))}: give all columns in one unit"
        )
    name = "radius" if "radius" in columns else "diameter"
    radii = columns[name] if name == "radius" else columns[name] / 2
    if (radii <= 0).any():
        row = int(np.argmax(radii <= 0))
        raise InputError(
            f"{path}, line {table.lines[row]}: the {name} is {columns[name][row]:g}, not above 0"
        )
    if "diameter" in columns and not np.allclose(columns["diameter"] / 2, radii, rtol=0.01, atol=0):
        raise InputError(f"{path} has both radius and diameter, and they disagree: remove one column")
    return np.column_stack([columns[axis] for axis in "xyz" if axis in columns]), radii
