"""From a file and the user's options to a microstructure."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from vizdamage.errors import InputError, InputWarning
from vizdamage.microstructure import readers
from vizdamage.microstructure.checks import (
    COUNT,
    LENGTH,
    by,
    checked_grid,
    default_size,
    is_list,
    per_axis,
)
from vizdamage.microstructure.packing.sphere_packing import Packing, read_spheres
from vizdamage.microstructure.readers.image import Image
from vizdamage.microstructure.segmenting import segment
from vizdamage.microstructure.voxels import Microstructure, crop_slices
from vizdamage.parallel import resources

SHAPE_OPTIONS = ("grid", "size", "refine", "composite_voxels")
_IMAGE_OPTIONS = (*SHAPE_OPTIONS, "threshold", "segmented", "spacing", "crop", "coarsen")
OPTIONS = (*_IMAGE_OPTIONS, "array", "shape", "dtype", "offset")

_SPHERE_LISTS = (".csv", ".tsv", ".txt", ".dat")


Options = Mapping[str, Any]


def load(path: Path, options: Options, grid: int | None = None) -> Microstructure:
    """`grid` is that of the command line, which overrides the one in the options."""
    options = _given(options)
    suffix = path.suffix.lower()
    if suffix in _SPHERE_LISTS and "shape" not in options:
        return load_spheres(path, options, grid)
    if suffix == ".stl":
        from vizdamage.microstructure.surfaces import read_surface

        _refuse_others(options, SHAPE_OPTIONS, path)
        voxels, size = grid_and_size(options, grid, 3)
        return finish_shapes(
            Microstructure.from_surface(
                read_surface(path), voxels, size, composite_voxels=is_composite(options)
            ),
            options,
            grid,
        )
    reader = readers.choose(path, raw="shape" in options)
    _refuse_others(options, (*_IMAGE_OPTIONS, *reader.options), path)
    image = reader.read(path, **{key: options[key] for key in reader.options if key in options})
    return _finish_image(image, str(path), options, grid)


def from_image(data: Any, options: Options) -> Microstructure:
    from vizdamage.microstructure.readers.vtk_data import from_dataset

    options = _given(options)
    _refuse_others(options, (*_IMAGE_OPTIONS, "array"), "the image")
    return _finish_image(from_dataset(data, "the image", options.get("array")), "the image", options, None)


def load_spheres(path: Path, options: Options, grid: int | None = None) -> Microstructure:
    _refuse_others(options, SHAPE_OPTIONS, path)
    centres, radii = read_spheres(path)
    dimension = centres.shape[1]
    stated = options.get("grid", ())
    if is_list(stated) and {len(stated), dimension} == {2, 3}:
        raise InputError(
            f"{path} has {'a' if dimension == 3 else 'no'} column z, so grid needs {dimension} numbers, "
            f"not {len(stated)}"
        )
    voxels, size = grid_and_size(options, grid, dimension)
    return finish_shapes(
        Packing(centres, radii, size).voxelize(voxels, composite_voxels=is_composite(options)), options, grid
    )


def is_composite(options: Options) -> bool:
    wanted = options.get("composite_voxels", False)
    if not isinstance(wanted, bool):
        raise InputError(f"composite_voxels = {wanted!r:.60} is not allowed: it must be true or false")
    return wanted


def stated_dimension(options: Options) -> int:
    """2 if grid or size has two numbers, else 3."""
    return 2 if any(is_list(options.get(key)) and len(options[key]) == 2 for key in ("grid", "size")) else 3


def grid_and_size(
    options: Options, grid: int | None, dimension: int
) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """The grid on which to voxelize shapes, and their box."""
    if grid is None and "grid" not in options:
        raise InputError(
            f"grid is missing: give the voxel counts, such as grid = {[32] * dimension} or --grid 32"
        )
    own = per_axis("grid", options.get("grid", grid), COUNT, dimension)
    size = per_axis("size", options["size"], LENGTH, dimension) if "size" in options else default_size(own)
    # With refine, the voxel geometry is the thing studied, so a finer grid must not redraw it.
    return checked_grid(own if grid is None or "refine" in options else grid, dimension), size


def finish_shapes(microstructure: Microstructure, options: Options, grid: int | None) -> Microstructure:
    if "refine" not in options:
        return microstructure
    return microstructure.refine(options["refine"]) if grid is None else _refine_to(microstructure, grid)


def _given(options: Options) -> Options:
    return {key: value for key, value in options.items() if value is not None}


def _refuse_others(options: Options, allowed: Sequence[str], source: Path | str) -> None:
    for key in options:
        if key not in allowed:
            raise InputError(f"{key} does not apply to {source}, which takes {', '.join(allowed)}")


def _finish_image(image: Image, name: str, options: Options, grid: int | None) -> Microstructure:
    """Crop, segment, set the box, coarsen and refine, in this order."""
    values = image.values
    if "size" in options and "spacing" in options:
        raise InputError("give size or spacing, not both")
    stated = [len(options[key]) for key in ("size", "grid") if is_list(options.get(key))]
    if values.ndim == 3 and values.shape[2] == 1 and (stated[0] if stated else image.dimension) != 3:
        values = values[:, :, 0]
    whole_grid = values.shape
    if "crop" in options:
        values = values[crop_slices(options["crop"], whole_grid)]
    resources.require_memory(
        values.size * (values.itemsize + 3), f"reading {by(values.shape)} voxels of {name}"
    )
    labels = segment(values, name, options.get("threshold"), options.get("segmented", False), image.is_scan)

    size = options.get("size")
    if "spacing" in options:
        size = np.multiply(per_axis("spacing", options["spacing"], LENGTH, labels.ndim), labels.shape)
    elif size is None and image.size is not None:
        size = [
            edge * (n / whole) for edge, n, whole in zip(image.size, labels.shape, whole_grid, strict=False)
        ]
        if not all(edge in LENGTH for edge in size):
            raise InputError(f"{name} states a box of {by(size)}, which cannot be: give size or spacing")
    microstructure = Microstructure(labels, size)

    if "coarsen" in options:
        microstructure = microstructure.coarsen(options["coarsen"], composite_voxels=is_composite(options))
    elif is_composite(options):
        warnings.warn(
            f"composite_voxels changes nothing: the voxels of {name} are whole until coarsen merges them",
            InputWarning,
            stacklevel=2,
        )
    if "refine" in options and "grid" in options:
        raise InputError("give grid or refine for an image, not both")
    if (target := options.get("grid") if grid is None else grid) is not None:
        microstructure = _refine_to(microstructure, target)
    elif "refine" in options:
        microstructure = microstructure.refine(options["refine"])
    microstructure._array = image.array
    return microstructure


def _refine_to(microstructure: Microstructure, grid: Any) -> Microstructure:
    own = microstructure.grid
    target = checked_grid(grid, len(own))
    if any(wanted % count for wanted, count in zip(target, own, strict=True)):
        examples = " or ".join(
            str(own[0] * n if len(set(own)) == 1 else [c * n for c in own]) for n in (1, 2)
        )
        raise InputError(
            f"a grid of {by(target)} cannot hold this image of {by(own)} voxels without changing it: "
            f"each count must be a whole multiple, such as {examples}. Use refine to split each voxel, "
            "or coarsen and crop to get fewer"
        )
    return microstructure.refine([wanted // count for wanted, count in zip(target, own, strict=True)])
