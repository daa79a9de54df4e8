"""Crop, coarsen and refine."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from vizdamage.errors import InputError
from vizdamage.microstructure import label_arrays
from vizdamage.microstructure.borders import Borders
from vizdamage.microstructure.box import VoxelBox, rearranged
from vizdamage.microstructure.checks import COUNT, Counts, by, checked_grid, is_list, per_axis
from vizdamage.microstructure.shares import Shares, merge_blocks
from vizdamage.parallel import resources
from vizdamage.text.parameters import Range

# With so few labels, counting each in every block is far quicker than sorting the blocks.
_FEW_LABELS = 8


def crop_slices(ranges: Any, grid: Sequence[int]) -> tuple[slice, ...]:
    if not (is_list(ranges) and len(ranges) == len(grid) and all(is_list(r) and len(r) == 2 for r in ranges)):
        raise InputError(
            f"crop = {ranges!r:.60} is not allowed: it must be a start and a stop for each axis, "
            f"such as {[[0, count] for count in grid]}"
        )
    slices = []
    for axis, (start, stop), count in zip("xyz", ranges, grid, strict=False):
        start = Range(at_least=0, below=count, whole=True).check(f"crop: the start along {axis}", start)
        stop = Range(above=start, at_most=count, whole=True).check(f"crop: the stop along {axis}", stop)
        slices.append(slice(start, stop))
    return tuple(slices)


def crop(box: VoxelBox, ranges: Any) -> VoxelBox:
    """An axis that is cut loses its borders."""
    kept = crop_slices(ranges, box.grid)
    whole = [part == slice(0, count) for part, count in zip(kept, box.grid, strict=True)]
    borders = {
        key: [entry * keep for entry, keep in zip(entries, (*whole, False), strict=False)]
        for key, entries in box.borders.to_dict().items()
    }
    return rearranged(box, lambda array: array[kept], Borders.from_dict(borders))


def refine(box: VoxelBox, factor: Counts) -> VoxelBox:
    factors = per_axis("refine", factor, COUNT, box.dimension)
    grid = checked_grid([count * each for count, each in zip(box.grid, factors, strict=True)])
    voxel_bytes = box.labels.itemsize if box.shares is None else 2 * box.labels.itemsize + 4
    resources.require_memory(3 * math.prod(grid) * voxel_bytes, f"a grid of {by(grid)}")

    def split(array: np.ndarray) -> np.ndarray:
        for axis, each in enumerate(factors):
            array = array.repeat(each, axis)
        return array

    return rearranged(box, split, box.borders.scaled(box.grid, grid), box.size)


def refine_to(box: VoxelBox, grid: Any) -> VoxelBox:
    own = box.grid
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
    return refine(box, [wanted // count for wanted, count in zip(target, own, strict=True)])


def fitting_crop(ranges: Sequence[Sequence[int]], factors: Sequence[int]) -> list[list[int]]:
    """The largest crop within `ranges`, from the same corner, that whole blocks fill."""
    return [
        [start, stop - (stop - start) % each] for (start, stop), each in zip(ranges, factors, strict=True)
    ]


def coarsening_factors(factor: Counts, ranges: Sequence[Sequence[int]]) -> tuple[int, ...]:
    """`ranges` are the start and the stop of what is to be coarsened."""
    factors = per_axis("coarsen", factor, COUNT, len(ranges))
    fitting = fitting_crop(ranges, factors)
    if fitting != [list(pair) for pair in ranges]:
        remedy = f"crop = {fitting} would fit" if all(a < b for a, b in fitting) else "it is too large"
        grid = [stop - start for start, stop in ranges]
        raise InputError(f"coarsen = {factor} does not divide the grid of {by(grid)}: {remedy}")
    return factors


def coarsen(box: VoxelBox, factor: Counts, composite_voxels: bool) -> VoxelBox:
    factors = coarsening_factors(factor, [(0, count) for count in box.grid])
    labels, shares = merged(box.labels, box.shares, factors, composite_voxels)
    result = VoxelBox(labels, box.size, shares=shares)
    result.borders = box.borders.scaled(box.grid, result.grid)
    result.provenance = box.provenance.of_size_alone()
    return result


def merged(
    labels: np.ndarray, shares: Shares | None, factors: Sequence[int], composite_voxels: bool
) -> tuple[np.ndarray, Shares | None]:
    """The commonest label of each block, and with composite voxels the next commonest and its share."""
    if shares is not None:
        return merge_blocks(labels, shares, factors)
    names = label_arrays.count_values(labels)[0].astype(labels.dtype)
    if not 1 < len(names) <= _FEW_LABELS:
        if composite_voxels:
            return merge_blocks(labels, None, factors)
        return label_arrays.majority(labels, factors), None
    counts = [_block_sums(labels == name, factors) for name in names[1:]]
    votes = np.stack([math.prod(factors) - sum(counts), *counts], axis=-1)
    order = np.argsort(-votes, axis=-1, kind="stable")[..., :2]
    most, next_most = np.moveaxis(np.take_along_axis(votes, order, -1), -1, 0)
    first, second = names[order[..., 0]], names[order[..., 1]]
    if composite_voxels:
        share = (most / (most + next_most)).astype(np.float32)
        return first, Shares(np.where(share < 1, second, first), share)
    tied = np.nonzero(most == next_most)
    if len(tied[0]):
        pairs = [n for count, each in zip(first.shape, factors, strict=True) for n in (count, each)]
        blocks = np.moveaxis(labels.reshape(pairs), range(0, len(pairs), 2), range(labels.ndim))[tied]
        first[tied] = label_arrays.majority(blocks.reshape(1, -1), (1, math.prod(factors)))[0]
    return first, None


def _block_sums(mask: np.ndarray, factors: Sequence[int]) -> np.ndarray:
    """The slowest axis in memory comes first, so that most of the sums run over whole rows."""
    order = np.argsort([-abs(stride) for stride in mask.strides], kind="stable")
    sums = mask.view(np.uint8).transpose(order)
    for axis, each in enumerate(np.take(factors, order)):
        split = sums.reshape(*sums.shape[:axis], -1, each, *sums.shape[axis + 1 :])
        sums = split.sum(axis + 1, dtype=np.min_scalar_type(each) if axis == 0 else np.int64)
    return sums.transpose(np.argsort(order))
