"""The arrays of a VTK image, and which of its voxels have failed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy

RELATIVE_DAMAGE = "relative_damage"

# Caps are doubles and fields are float32, so a voxel at its cap can lie just on either side of it.
ROUNDING = 1e-6

_COMPONENT_AXES = ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2))


class AnalysisError(ValueError):
    """The image, the field or a setting cannot be used."""


def in_3d(array: np.ndarray) -> np.ndarray:
    """A scalar [x, y] array as one that is one voxel thick."""
    return array[:, :, np.newaxis] if array.ndim == 2 else array


def three(values: Iterable[Any], fill: Any) -> np.ndarray:
    """One value per axis, with `fill` for a missing z."""
    return np.array([*values, fill][:3])


def reaches(values: np.ndarray, level: Any) -> np.ndarray:
    """Where values >= level, allowing for the rounding of stored floats."""
    if values.dtype.kind != "f":
        return values >= level
    return values >= level - ROUNDING * np.abs(level)


def add_array(attributes: Any, name: str, values: np.ndarray) -> None:
    """Copy values, one row per item, into the point, cell, row or field data of a VTK object."""
    array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
    array.SetName(name)
    attributes.AddArray(array)


def _numeric_arrays(attributes: Any) -> dict[str, np.ndarray]:
    arrays = (attributes.GetArray(i) for i in range(attributes.GetNumberOfArrays()))
    return {array.GetName(): vtk_to_numpy(array) for array in arrays if array is not None and array.GetName()}


class Voxels:
    """A vtkImageData seen as voxel arrays indexed [x, y, z], without copies.

    Cells are the voxels. If `field` is point data, or the image has no cell data, its points are taken as
    the voxels' centres, as some other solvers write them.

    Attributes:
        grid, spacing, origin: Three entries each; `origin` is the outer corner of the first voxel.
        caps: For each damage array, its cap in each phase; 0 in phases without it.
    """

    def __init__(self, image: Any, field: str | None = None) -> None:
        if image is None or not image.IsA("vtkImageData"):
            found = "nothing" if image is None else f"a {image.GetClassName()}"
            raise AnalysisError(f"the input must be image data (a voxel grid), but it is {found}")
        if image.GetNumberOfPoints() == 0:
            raise AnalysisError("the image is empty; its file may be missing or cut short")
        if min(image.GetSpacing()) <= 0 or not image.GetDirectionMatrix().IsIdentity():
            raise AnalysisError("the image must lie along x, y and z, with a positive spacing")
        self.image = image
        cells, points = _numeric_arrays(image.GetCellData()), _numeric_arrays(image.GetPointData())
        self.on_points = bool(points) and (not cells or (field in points and field not in cells))
        self._arrays = points if self.on_points else cells
        self._listing = ", ".join([*cells, *points]) or "none"
        self.field_data = _numeric_arrays(image.GetFieldData())
        self.caps = {name[:-4]: caps for name, caps in self.field_data.items() if name.endswith("_cap")}

        corners = np.array(image.GetDimensions())
        self.grid = tuple(int(n) for n in (corners if self.on_points else np.maximum(corners - 1, 1)))
        self.spacing = np.array(image.GetSpacing())
        first_point = np.array(image.GetOrigin()) + self.spacing * image.GetExtent()[::2]
        self.origin = first_point - 0.5 * self.spacing * (self.on_points | (corners == 1))

    @property
    def names(self) -> list[str]:
        return list(self._arrays)

    @property
    def size(self) -> np.ndarray:
        return self.spacing * self.grid

    def __getitem__(self, name: str) -> np.ndarray:
        """An array of the image, or "relative_damage"; components come last."""
        if name == RELATIVE_DAMAGE and name not in self._arrays:
            return self.relative_damage()
        if name not in self._arrays:
            raise AnalysisError(f"there is no array {name!r}; the arrays are: {self._listing}")
        values = self._arrays[name]
        return values.reshape(self.grid[::-1] + values.shape[1:]).swapaxes(0, 2)

    def scalar(self, name: str) -> np.ndarray:
        values = self[name]
        if values.ndim > 3:
            raise AnalysisError(f"{name!r} has {values.shape[3]} components; choose an array with one")
        return values

    def mask(self, field: str | None = None, level: float | None = None) -> np.ndarray:
        """The voxels where `field` is at least `level`.

        With no field, every damage array counts. With no level, each phase's own cap does: these are the
        failed voxels.
        """
        if level is not None and not np.isfinite(level):
            raise AnalysisError(f"the level must be a finite number, not {level}")
        if field == RELATIVE_DAMAGE and level is None:
            field = None
        selected = np.zeros(self.grid, dtype=bool, order="F")
        for name in [field] if field else self._damage_names():
            values = self.scalar(name)
            selected |= reaches(values, self._voxel_caps(name) if level is None else level)
        return selected

    def relative_damage(self) -> np.ndarray:
        """Damage over its cap, from 0 to 1: one scale for all models and phases."""
        relative = np.zeros(self.grid, dtype=np.float32, order="F")
        for name in self._damage_names():
            np.maximum(relative, self.scalar(name) / self._voxel_caps(name), out=relative)
        return np.minimum(relative, 1, out=relative)

    def particle_phases(self, field: str = "phase") -> list[int]:
        """The phases to draw around a crack: those that take no damage, leaving out the most abundant."""
        phases, counts = np.unique(self.scalar(field), return_counts=True)
        minor = np.delete(phases, counts.argmax()).tolist()
        damaging = {int(i) for caps in self.caps.values() for i in np.flatnonzero(caps > 0)}
        intact = [phase for phase in minor if field != "phase" or phase not in damaging]
        return intact or minor

    @property
    def increment(self) -> int | None:
        return int(self.field_data["increment"][0]) if "increment" in self.field_data else None

    @property
    def load_strain(self) -> float | None:
        """The mean strain of the driven component, if the image records it."""
        return self._driven("mean_strain")

    @property
    def load_stress(self) -> float | None:
        return self._driven("mean_stress")

    @property
    def load_direction(self) -> np.ndarray | None:
        """The driven axis; for a shear, the diagonal that it stretches."""
        if "load_component" not in self.field_data:
            return None
        first, second = _COMPONENT_AXES[int(self.field_data["load_component"][0])]
        direction = np.zeros(3)
        direction[second] = -1.0 if (self.load_strain or 0.0) < 0 else 1.0
        direction[first] = 1.0
        return direction / np.linalg.norm(direction)

    def _driven(self, name: str) -> float | None:
        if name not in self.field_data or "load_component" not in self.field_data:
            return None
        return float(self.field_data[name].ravel()[int(self.field_data["load_component"][0])])

    def _damage_names(self) -> Sequence[str]:
        if not self.caps and self.increment is None:
            raise AnalysisError(
                f"the image has no damage cap, so give a field and a level; the arrays are: {self._listing}"
            )
        return list(self.caps)

    def _voxel_caps(self, name: str) -> Any:
        """The cap of each voxel, or one number if that will do; out of reach in phases without the array."""
        if name not in self.caps:
            values = self[name]
            raise AnalysisError(
                f"{name!r} has no cap, so give a level; it runs from {values.min():.6g} to {values.max():.6g}"
            )
        caps = self.caps[name]
        in_force = np.unique(caps[caps > 0])
        if len(in_force) == 1:
            return np.float32(in_force[0])
        per_phase = np.where(caps > 0, caps, np.finfo(np.float32).max).astype(np.float32)
        return per_phase[self.scalar("phase").T].T
