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
        """MPI's own strided types describe each rank's piece, so nothing is packed by hand."""
        from mpi4py import MPI

        planes, rows, width = len(by_planes), *by_columns.shape[1:]
        shares = [self.share(len(by_columns), rank) for rank in range(self.size)]
        # Each type is one whole piece, with the extent of the step from one piece to the next.
        strided = MPI.FLOAT.Create_vector(planes * rows, width, width * self.size)
        piece = strided.Create_resized(0, width * by_planes.itemsize).Commit()
        plane = MPI.FLOAT.Create_contiguous(rows * width).Commit()
        scattered = [by_planes, ([1] * self.size, list(range(self.size))), piece]
        counts = [share.stop - share.start for share in shares]
        stacked = [by_columns, (counts, [share.start for share in shares]), plane]

        def transpose(to_columns: bool) -> None:
            self.comm.Alltoallv(*((scattered, stacked) if to_columns else (stacked, scattered)))

        return transpose
