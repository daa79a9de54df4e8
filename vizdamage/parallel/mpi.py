"""The communicator of several MPI ranks."""

import os
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from vizdamage.errors import InputError
from vizdamage.parallel import resources
from vizdamage.parallel.communicator import Communicator, Value
from vizdamage.parallel.launcher import OVERRIDE, is_srun_without_mpi, launched_ranks

_SRUN_FLAGS = "`srun --mpi=pmix` for Open MPI, or `srun --mpi=pmi2` for MPICH and Intel MPI"
_ALONE = f"If this process is meant to work alone, set {OVERRIDE}=1"


@cache
def world() -> Communicator:
    """All ranks if a launcher started several, and otherwise this process alone, without loading MPI."""
    if (stated := os.environ.get(OVERRIDE)) and not (stated.isdecimal() and int(stated)):
        raise InputError(f"{OVERRIDE} = {stated!r:.40} is not a number of ranks")
    ranks = launched_ranks()
    if ranks == 1:
        return Communicator()
    if is_srun_without_mpi() and "mpi4py.MPI" not in sys.modules:  # MPI_Init would abort the process.
        raise InputError(
            f"started as {ranks} ranks by an srun that does not connect them. Use {_SRUN_FLAGS}. {_ALONE}; "
            f"if your MPI needs no such flag, set it to {ranks}"
        )
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"started as {ranks} MPI ranks, but mpi4py cannot be loaded ({str(error).splitlines()[0]}). "
            f"Install the extra vizdamage[mpi], or run without mpiexec. {_ALONE}"
        ) from error
    if MPI.COMM_WORLD.size != ranks:
        raise InputError(
            f"started as {ranks} ranks, but mpi4py sees {MPI.COMM_WORLD.size}: it uses another MPI than the "
            f"launcher's. Use the mpiexec that belongs to mpi4py's MPI library, or {_SRUN_FLAGS}. {_ALONE}"
        )
    machine = MPI.COMM_WORLD.Split_type(MPI.COMM_TYPE_SHARED)
    resources.share_machine(machine.allgather(resources.allowed_cores()))
    machine.Free()
    return MpiCommunicator(MPI.COMM_WORLD)


class MpiCommunicator(Communicator):
    def __init__(self, mpi_comm: Any) -> None:
        self.mpi_comm = mpi_comm
        self.rank, self.size = mpi_comm.rank, mpi_comm.size

    def gather(self, value: Value) -> list[Value]:
        return self.mpi_comm.allgather(value)

    def _gather_numbers(self, values: Any) -> np.ndarray:
        """MPI's own reductions need not give every rank the same bits, and the ranks must branch alike."""
        own = np.array(values, dtype=np.float64)
        gathered = np.empty((self.size, *own.shape))
        self.mpi_comm.Allgather(own, gathered)
        return gathered

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduce(self._gather_numbers(values))

    def max(self, value: float) -> float:
        return float(self._gather_numbers(value).max())

    def pass_along(self, sent: np.ndarray, received: np.ndarray, direction: int) -> None:
        arrived = np.empty(received.shape, received.dtype)
        target, source = (self.rank + direction) % self.size, (self.rank - direction) % self.size
        self.mpi_comm.Sendrecv(np.ascontiguousarray(sent), target, recvbuf=arrived, source=source)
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
            requests = [self.mpi_comm.Irecv(*pair) for pair in zip(received, others, strict=True)]
            requests += [self.mpi_comm.Isend(*pair) for pair in zip(sent, others, strict=True)]
            target[...] = source
            MPI.Request.Waitall(requests)

        def transpose(to_columns: bool) -> None:
            if to_columns:
                exchange(pieces, slabs, own_piece, own_slab)
            else:
                exchange(slabs, pieces, own_slab, own_piece)

        return transpose
