"""A team of MPI ranks."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from vizdamage.errors import InputError
from vizdamage.launcher import launched_ranks
from vizdamage.team import Team, Value


@cache
def world() -> Team:
    """All ranks if a launcher started several, and otherwise a team of one, without loading MPI."""
    ranks = launched_ranks()
    if ranks == 1:
        return Team()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"started as {ranks} MPI ranks, but mpi4py cannot be loaded ({str(error).splitlines()[0]}). "
            "Install the extra vizdamage[mpi], or run without mpiexec"
        ) from error
    if MPI.COMM_WORLD.size != ranks:
        raise InputError(
            f"started as {ranks} ranks, but mpi4py sees {MPI.COMM_WORLD.size}: it uses another MPI than the "
            "launcher's. Use the mpiexec that belongs to mpi4py's MPI library"
        )
    return MpiTeam(MPI.COMM_WORLD)


class MpiTeam(Team):
    def __init__(self, comm: Any) -> None:
        self.comm = comm
        self.rank, self.size = comm.rank, comm.size

    def gather(self, value: Value) -> list[Value]:
        return self.comm.allgather(value)

    def _gather_numbers(self, values: Any) -> np.ndarray:
        """MPI's own reductions need not give every rank the same bits, and the ranks must branch alike."""
        own = np.array(values, dtype=np.float64)
        gathered = np.empty((self.size, *own.shape))
        self.comm.Allgather(own, gathered)
        return gathered

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduce(self._gather_numbers(values))

    def max(self, value: float) -> float:
        return float(self._gather_numbers(value).max())

    def pass_along(self, sent: np.ndarray, received: np.ndarray, direction: int) -> None:
        arrived = np.empty(received.shape, received.dtype)
        target, source = (self.rank + direction) % self.size, (self.rank - direction) % self.size
        self.comm.Sendrecv(np.ascontiguousarray(sent), target, recvbuf=arrived, source=source)
        received[...] = arrived

    def transposer(self, by_planes: np.ndarray, by_columns: np.ndarray) -> Callable[[bool], None]:
        """Strided types describe each rank's piece, so nothing is packed by hand.

        A rank copies its own piece while the others travel, which takes half as long as `Alltoallv`.
        """
        from mpi4py import MPI

        planes, rows, width = len(by_planes), *by_columns.shape[1:]
        strided = MPI.FLOAT.Create_vector(planes * rows, width, width * self.size).Commit()
        # Each rank starts with another partner, so that they do not all send to the same one.
        others = [(self.rank + distance) % self.size for distance in range(1, self.size)]
        pieces = [[by_planes.reshape(-1)[rank * width :], 1, strided] for rank in others]
        slabs = [by_columns[self.share(len(by_columns), rank)] for rank in others]
        own_piece = by_planes[..., self.rank * width : (self.rank + 1) * width]
        own_slab = by_columns[self.share(len(by_columns))]

        def exchange(sent: list[Any], received: list[Any], source: np.ndarray, target: np.ndarray) -> None:
            requests = [self.comm.Irecv(*pair) for pair in zip(received, others, strict=True)]
            requests += [self.comm.Isend(*pair) for pair in zip(sent, others, strict=True)]
            target[...] = source
            MPI.Request.Waitall(requests)

        def transpose(to_columns: bool) -> None:
            if to_columns:
                exchange(pieces, slabs, own_piece, own_slab)
            else:
                exchange(slabs, pieces, own_slab, own_piece)

        return transpose
