"""The data of a packing, and its voxels."""

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from vizdamage.errors import InputError, InputWarning
from vizdamage.microstructure.box import VoxelBox
from vizdamage.microstructure.checks import LENGTH, Counts, Lengths, by, checked_grid, per_axis
from vizdamage.microstructure.grid_limits import MAX_SPHERES
from vizdamage.microstructure.shares import from_filling
from vizdamage.microstructure.spheres.contacts import describe_on_grid
from vizdamage.microstructure.spheres.voxelizing import ball_volume, covered_voxels, filled_shares
from vizdamage.parallel import resources

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# Spheres that would fill the box this many times over are in other units than the box.
_MAX_FILLING = 50


class Spheres:
    """Centres and radii in a periodic box."""

    def __init__(self, centres: "ArrayLike", radii: "ArrayLike", size: Lengths = 1.0) -> None:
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
        remedy += f" (their centres span {by(np.ptp(self.centres, axis=0).tolist())})" * (len(self) > 1)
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

    def warn_if_in_a_corner(self) -> None:
        """In a box that is too large for a list, the empty part dwarfs the spheres' spacing."""
        low, high = self.centres.min(axis=0), self.centres.max(axis=0)
        span = float((high - low).max())
        spacing = max(span / len(self) ** (1 / self.dimension), 2 * float(self.radii.max()))
        if len(self) < 2 or (low > spacing).any() or (self.size - (high - low) < 3 * spacing).any():
            return
        # Spheres that reach past the origin are periodic, and their centres come near the other faces too.
        inside = (self.centres - self.radii[:, None] > -1e-9 * span).all()
        edge = (self.centres + self.radii[:, None]).max() if inside else span * (1 + 2 / len(self))
        edge = float(f"{edge:.3g}")
        warnings.warn(
            f"all {len(self):,} spheres lie in one corner of the box of {by(self.size)}, and fill only "
            f"{self.fraction:.2%} of it. Set size to the edges of their box: size = {edge:g} gives "
            f"{self.fraction * math.prod(self.size) / edge**self.dimension:.1%}",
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

    def to_csv(self) -> bytes:
        """x,y,z,radius, with every digit."""
        header = ",".join([*"xyz"[: self.dimension], "radius"])
        rows = (",".join(map(repr, row)) for row in np.column_stack([self.centres, self.radii]).tolist())
        return "\n".join([header, *rows, ""]).encode()

    def on_grid(self, grid: Counts, composite_voxels: bool) -> VoxelBox:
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
        box = VoxelBox(labels, self.size, shares=shares)
        box._packing = self
        return box

    def describe(self, grid: Counts) -> dict[str, Any]:
        """What a grid makes of the spheres.

        "fraction" is that of the spheres and "voxel_fraction" that of their voxels. "grid_contacts" counts
        the pairs that are apart but whose voxels share a face, an edge or a corner, and "unresolved" the
        spheres that hold no voxel centre.
        """
        found = describe_on_grid(self.centres, self.radii, self.size, checked_grid(grid, self.dimension))
        return {"count": len(self), "fraction": self.fraction, **found}
