"""The processes that share one grid: this one alone, or the ranks of an MPI job."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

Value = TypeVar("Value")


class Communicator:
    """One process alone. `mpi.MpiCommunicator` overrides each exchange; all ranks must call them alike."""

    rank = 0
    size = 1

    def share(self, count: int, rank: int | None = None) -> slice:
        """The part of `count` planes that belongs to a rank, by default this one."""
        rank = self.rank if rank is None else rank
        return slice(count * rank // self.size, count * (rank + 1) // self.size)

    def gather(self, value: Value) -> list[Value]:
        """Every rank's small Python value, on every rank."""
        return [value]

    def sum(self, values: np.ndarray) -> np.ndarray:
        """Sum float64 values over the ranks, with the same bits on each."""
        return values

    def max(self, value: float) -> float:
        return value

    def pass_along(self, sent: np.ndarray, received: np.ndarray, direction: int) -> None:
        """Send an array to the next rank (+1) or the one before (-1), around the ring."""
        received[...] = sent

    def transposer(self, by_planes: np.ndarray, by_columns: np.ndarray) -> Callable[[bool], None]:
        """A function that moves data to `by_columns` (True) or back (False).

        `by_planes` has this rank's planes of all columns, `by_columns` all planes of its equal share of the
        columns. Planes are the first axis and columns the last. On one rank they are the same array.
        """
        return lambda to_columns: None
