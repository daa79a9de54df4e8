"""Composite voxels: the two labels of each voxel that an interface cuts, and their shares of it."""

import io
import math
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vizdamage.errors import InputError


@dataclass(frozen=True, eq=False)
class Shares:
    """What a voxel holds beside its commonest label. Both arrays are indexed as the labels are.

    Attributes:
        second: The other label. In a whole voxel it is the voxel's own.
        first_share: The commonest label's share of the voxel, from 0.5 to 1.
    """

    second: np.ndarray
    first_share: np.ndarray

    def __post_init__(self) -> None:
        self.second.flags.writeable = self.first_share.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Shares)
            and np.array_equal(self.second, other.second)
            and np.array_equal(self.first_share, other.first_share)
        )

    def rearranged(self, operation: Callable[[np.ndarray], np.ndarray]) -> "Shares":
        """After an operation that only moves voxels, such as a crop."""
        return Shares(operation(self.second), operation(self.first_share))

    def volumes(self, labels: np.ndarray) -> dict[int, float]:
        """What the cut voxels add to each label's count of voxels, or take from it."""
        cut = self.first_share < 1
        moved = 1.0 - self.first_share[cut].astype(float)
        names, index = np.unique(np.concatenate([labels[cut], self.second[cut]]), return_inverse=True)
        gains = np.bincount(index, np.concatenate([-moved, moved]), len(names))
        return dict(zip(names.tolist(), gains.tolist(), strict=True))

    def to_bytes(self) -> bytes:
        np.savez_compressed(buffer := io.BytesIO(), second=self.second, first_share=self.first_share)
        return buffer.getvalue()

    @classmethod
    def read(cls, path: Path, grid: Sequence[int]) -> "Shares":
        """Read what `to_bytes` gave, for labels on this grid."""
        try:
            with zipfile.ZipFile(path) as archive:
                if max(info.file_size for info in archive.infolist()) > 8 * math.prod(grid) + 4096:
                    raise ValueError("it belongs to a larger grid")
                second, first_share = (
                    np.lib.format.read_array(archive.open(f"{name}.npy"), allow_pickle=False)
                    for name in ("second", "first_share")
                )
            if not second.shape == first_share.shape == tuple(grid) or second.dtype.kind not in "iu":
                raise ValueError("it belongs to another grid")
            if not ((first_share >= 0.5) & (first_share <= 1)).all():
                raise ValueError("a share is not between 0.5 and 1")
        except Exception as error:  # A damaged archive fails in many ways.
            raise InputError(f"{path} does not hold the shares of these voxels: {error}") from None
        return cls(second, first_share.astype(np.float32))


def from_filling(filling: np.ndarray) -> tuple[np.ndarray, Shares]:
    """The labels 0 and 1 and their shares, from the share of each voxel that label 1 fills."""
    labels = (filling >= 0.5).astype(np.uint8)
    first_share = np.where(labels, filling, 1 - filling).astype(np.float32)
    return labels, Shares(np.where(first_share < 1, 1 - labels, labels), first_share)


def merge_blocks(
    labels: np.ndarray, shares: Shares | None, factors: Sequence[int]
) -> tuple[np.ndarray, Shares]:
    """The two commonest labels of each block. They divide the share of any others between them."""
    grid = [count // factor for count, factor in zip(labels.shape, factors, strict=True)]
    first, second = np.empty(grid, labels.dtype), np.empty(grid, labels.dtype)
    first_share = np.ones(grid, np.float32)

    def blocks(array: np.ndarray, plane: int) -> np.ndarray:
        slab = array[plane * factors[0] : (plane + 1) * factors[0]]
        split = slab.reshape([n for pair in zip([1, *grid[1:]], factors, strict=True) for n in pair])
        return split.transpose(*range(0, split.ndim, 2), *range(1, split.ndim, 2)).reshape(
            -1, math.prod(factors)
        )

    for plane in range(grid[0]):
        rows, weights = blocks(labels, plane), None
        if shares is not None:
            own = blocks(shares.first_share, plane)
            rows, weights = np.hstack([rows, blocks(shares.second, plane)]), np.hstack([own, 1 - own])
        found = _two_commonest(rows, weights)
        for array, values in zip((first, second, first_share), found, strict=True):
            array[plane] = values.reshape(grid[1:])
    return first, Shares(second, first_share)


def _two_commonest(rows: np.ndarray, weights: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    first, second, first_share = rows[:, 0].copy(), rows[:, 0].copy(), np.ones(len(rows))
    mixed = np.flatnonzero(rows.min(axis=1) != rows.max(axis=1))
    if not len(mixed):
        return first, second, first_share
    order = np.argsort(rows[mixed], axis=1, kind="stable")
    ranked = np.take_along_axis(rows[mixed], order, axis=1)
    begins = np.ones(ranked.shape, bool)
    begins[:, 1:] = ranked[:, 1:] != ranked[:, :-1]
    starts = np.flatnonzero(begins)
    if weights is None:
        votes = np.diff(starts, append=ranked.size).astype(float)
    else:
        votes = np.add.reduceat(
            np.take_along_axis(weights[mixed], order, axis=1).ravel(), starts, dtype=float
        )
    row = starts // ranked.shape[1]
    by_votes = np.lexsort((-votes, row))
    leading = np.searchsorted(row, np.arange(len(mixed)))
    winner, runner_up = by_votes[leading], by_votes[leading + 1]
    first[mixed], second[mixed] = ranked.ravel()[starts[winner]], ranked.ravel()[starts[runner_up]]
    first_share[mixed] = votes[winner] / (votes[winner] + votes[runner_up])
    return first, np.where(first_share.astype(np.float32) < 1, second, first), first_share
