"""The cracks of one written increment."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from vizdamage.analysis.core.cracks import Cracks, Measures
from vizdamage.analysis.core.surfaces import surface
from vizdamage.analysis.core.voxels import RELATIVE_DAMAGE, AnalysisError, Voxels
from vizdamage.analysis.profiles import Profile, line_across_crack, sample_line
from vizdamage.errors import InputError
from vizdamage.results.reader import StoredIncrement

if TYPE_CHECKING:
    import pyvista as pv


@contextmanager
def as_input_errors() -> Iterator[None]:
    """The core cannot import the package's errors; translate its own."""
    try:
        yield
    except AnalysisError as error:
        raise InputError(str(error)) from None


def read_voxels(increment: StoredIncrement, *fields: str | None) -> Voxels:
    """Read only the phases and the named arrays. None and "relative_damage" stand for all damage arrays."""
    names = ["phase"]
    for field in fields or (None,):
        names += increment.caps if field is None or field == RELATIVE_DAMAGE else [field]
    for name in names:
        if name not in increment.field_names:
            known = ", ".join([*increment.field_names, RELATIVE_DAMAGE])
            raise InputError(f"there is no array {name!r}; the arrays are: {known}")
    return Voxels(increment.image(list(dict.fromkeys(names))))


class RunIncrement(StoredIncrement):
    """A written increment, with its arrays and its cracks.

    `field` and `level` select the voxels where the field is at least the level. By default the field is every
    damage array and the level is each phase's cap: the failed voxels. The field "relative_damage" is damage
    over its cap, from 0 to 1.
    """

    def crack(
        self,
        field: str | None = None,
        level: float | None = None,
        *,
        centre: bool = False,
        tiles: Sequence[int] = (1, 1, 1),
        smooth: bool = False,
    ) -> "pv.PolyData":
        """The closed surface of the selected voxels, with each crack's number in the cell array "crack".

        Args:
            centre: Shift the periodic cell so that crack 1 passes through its middle.
            tiles: Copies of the cell along each axis.
            smooth: Round off the voxel steps.
        """
        import pyvista as pv

        with as_input_errors():
            voxels = read_voxels(self, field)
            cracks = Cracks(voxels.mask(field, level), voxels.spacing)
            mesh = surface(
                cracks.mask,
                voxels.spacing,
                voxels.origin,
                arrays={"crack": cracks.labels},
                shift=cracks.centring_shift() if centre else (0, 0, 0),
                tiles=tiles,
                smooth=smooth,
            )
        return pv.PolyData(mesh)

    def measures(self, field: str | None = None, level: float | None = None) -> Measures:
        """Volume and count of the cracks; whether one spans the cell; its normal, angle and width."""
        with as_input_errors():
            voxels = read_voxels(self, field)
            return Cracks(voxels.mask(field, level), voxels.spacing).measures(voxels.load_direction)

    def profile(
        self,
        field: str | None = None,
        start: Sequence[float] | None = None,
        end: Sequence[float] | None = None,
    ) -> Profile:
        """A field along a line, which wraps at the faces. By default: the damage, straight across crack 1."""
        if (start is None) != (end is None):
            raise InputError("a profile needs both start and end, or neither")
        if field is None:
            field = next(iter(self.caps)) if len(self.caps) == 1 else RELATIVE_DAMAGE
        with as_input_errors():
            if start is None or end is None:
                voxels = read_voxels(self, field, None)
                return sample_line(voxels, field, *line_across_crack(voxels))
            voxels = read_voxels(self, field)
            return sample_line(voxels, field, _point(start, voxels), _point(end, voxels))


def _point(coordinates: Sequence[float], voxels: Voxels) -> np.ndarray:
    point = np.array(coordinates, dtype=float)
    if point.shape == (2,) and voxels.grid[2] == 1:
        return np.append(point, voxels.origin[2] + voxels.spacing[2] / 2)
    if point.shape != (3,):
        raise InputError(f"an end of a profile is x, y, z (or x, y in 2D), not {coordinates!r}")
    return point
