"""Make a failure on one rank the failure of all, so that none is left waiting."""

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from vizdamage.errors import ConvergenceError, InputError
from vizdamage.parallel.communicator import Communicator

Value = TypeVar("Value")

_PATIENCE_SECONDS = 5.0
_EXIT_STATUS = {InputError: 2, MemoryError: 2, OSError: 2, ConvergenceError: 3, KeyboardInterrupt: 130}


def on_each(comm: Communicator, task: Callable[[], Value]) -> list[Value]:
    """Do a task that has no exchange in it on every rank. All get all results, or the first error."""
    if comm.size == 1:
        return [task()]
    outcome: tuple[list[Value], Exception | None]
    try:
        outcome = [task()], None
    except (InputError, OSError) as error:
        outcome = [], error
    except MemoryError:
        outcome = [], InputError(f"rank {comm.rank} is out of memory")
    outcomes = comm.gather(outcome)
    for _, failure in outcomes:
        if failure is not None:
            raise failure
    return [values[0] for values, _ in outcomes]


def on_one(comm: Communicator, task: Callable[[], Value], rank: int = 0) -> Value:
    """Do a task on one rank. All get its result, or its error."""
    return on_each(comm, lambda: [task()] if comm.rank == rank else [])[rank][0]


def for_own_use(comm: Communicator, task: Callable[[], Value]) -> Value:
    """Like `on_each`, for a result too large to send: each rank gets only its own."""
    own: list[Value] = []
    on_each(comm, lambda: own.append(task()))
    return own[0]


@contextmanager
def ending_together(comm: Communicator) -> Iterator[None]:
    """Leave the block on all ranks alike, or else end the job.

    A rank that fails alone finds the others waiting in an exchange, which only an abort gets them out of.
    """
    if comm.size == 1:
        yield
        return
    # A meeting on a communicator of its own cannot be mistaken for one of the solver's exchanges.
    meeting = comm.mpi_comm.Dup()  # type: ignore[attr-defined]
    try:
        yield
    except BaseException as error:
        # The lowest of several ranks that failed gives up first, and its message is the only one.
        deadline = time.monotonic() + _PATIENCE_SECONDS * (1 + min(comm.rank, 50) / 10)
        everyone = meeting.Ibarrier()
        while not everyone.Test():
            if time.monotonic() > deadline:
                _abort(meeting, comm.rank, error)
            time.sleep(0.005)
        raise
    else:
        meeting.Ibarrier().Wait()
    finally:
        meeting.Free()


def _abort(communicator: Any, rank: int, error: BaseException) -> None:
    known = [status for kind, status in _EXIT_STATUS.items() if isinstance(error, kind)]
    cause = (str(error) or type(error).__name__) if known else "".join(traceback.format_exception(error))
    print(f"vizdamage: error on rank {rank}: {cause}", file=sys.stderr, flush=True)
    time.sleep(0.2)  # The launcher drops output that it has not yet passed on.
    communicator.Abort(known[0] if known else 1)
