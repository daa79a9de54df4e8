"""HDF5 datasets as FANS and DREAM.3D store them: indexed [z, y, x], perhaps with a last axis of one."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from vizdamage.errors import InputError
from vizdamage.microstructure.readers.image import Image, check_declared, choose_array


def read(path: Path, array: str | None = None) -> Image:
    with h5py.File(path, "r", locking=False) as file:
        datasets: dict[str, h5py.Dataset] = {}

        def note(name: str, item: Any) -> None:
            if isinstance(item, h5py.Dataset) and _is_image(item):
                datasets[f"/{name}"] = item

        file.visititems(note)
        # Tables of grains or results are 2D too; beside a volume, they are no rivals.
        volumes = [name for name, dataset in datasets.items() if dataset.ndim > 2] or list(datasets)
        # DREAM.3D says which of its arrays holds the phases.
        phases = [name for name in volumes if name.endswith("/Phases") and _geometry(datasets[name])]
        name = choose_array(path, (phases or volumes) if array is None else datasets, array)
        return _image(path, name, datasets[name])


def _is_image(dataset: h5py.Dataset) -> bool:
    shape = dataset.shape or ()
    return dataset.dtype.kind in "biuf" and len(shape) > 1 and shape[3:] in ((), (1,))


def _image(path: Path, name: str, dataset: h5py.Dataset) -> Image:
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{path} keeps the values of {name} in other files: copy them into it with h5repack")
    check_declared(path, dataset.shape, dataset.dtype.itemsize)
    values = dataset[...].reshape(dataset.shape[:3])
    if geometry := _geometry(dataset):
        grid, spacing = geometry
        if values.size != np.prod(grid):
            raise InputError(f"{path}: {name} does not have one value for each voxel of its geometry")
        return Image.with_spacing(values.reshape(grid[::-1]).T, spacing, array=name)

    order = _text(dataset.attrs.get("permute_order", "zyx"[-values.ndim :])).lower()
    if sorted(order) != sorted("xyz"[: values.ndim]):
        raise InputError(
            f"{path}: {name} has permute_order = {order!r:.40}, which is not an order of its axes"
        )
    axes = [order.index(axis) for axis in sorted(order)]
    # ilastik and Fiji state the voxel's edges in the order of the stored axes.
    edges = dataset.attrs.get("element_size_um")
    stated = None if edges is None else _decimals(np.ravel(edges)[-values.ndim :][axes])
    return Image.with_spacing(values.transpose(axes), stated, array=name)


def _geometry(dataset: h5py.Dataset) -> tuple[list[int], list[float]] | None:
    """The grid and spacing of the DREAM.3D image that a cell array belongs to, in file version 8 or 7."""
    container = dataset.parent.parent
    old = container.get("_SIMPL_GEOMETRY", {})
    if "_DIMENSIONS" in container.attrs and "_SPACING" in container.attrs:
        grid, spacing = container.attrs["_DIMENSIONS"], container.attrs["_SPACING"]
    elif all(key in old and old[key].size == 3 for key in ("DIMENSIONS", "SPACING")):
        grid, spacing = old["DIMENSIONS"][...], old["SPACING"][...]
    else:
        return None
    return [int(count) for count in np.ravel(grid)], _decimals(np.ravel(spacing))


def _decimals(numbers: np.ndarray) -> list[float]:
    """0.8 in single precision stands for 0.8, not for 0.800000012."""
    return [float(str(number)) for number in numbers]


def _text(value: Any) -> str:
    value = np.ravel(value)[0]
    return value.decode() if isinstance(value, bytes) else str(value)
