"""Solve a case into a folder."""

import errno
import math
import os
import shutil
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Self

from vizdamage.case import Case
from vizdamage.case.loads import name_increments
from vizdamage.errors import ConvergenceError, InputError, InputWarning
from vizdamage.microstructure import grid_limits
from vizdamage.parallel import resources
from vizdamage.parallel.communicator import Communicator
from vizdamage.parallel.error_propagation import ending_together, for_own_use, on_one
from vizdamage.parallel.mpi import world
from vizdamage.reporting.notes import notes_on, short_tables
from vizdamage.reporting.progress import Reporter
from vizdamage.reporting.summary import summary_lines
from vizdamage.results import layout
from vizdamage.results.checkpoints import BYTES_PER_VOXEL, KEPT
from vizdamage.results.disk_use import series_bytes
from vizdamage.results.folder import RunFolder
from vizdamage.results.reader import StoredRun
from vizdamage.results.recorder import Recorder
from vizdamage.results.response import read_response
from vizdamage.results.resuming import Start, restore_latest
from vizdamage.results.stopping import Interrupted, StopRequest
from vizdamage.solver.increment import Increment
from vizdamage.text.decoding import user_path
from vizdamage.text.terminal import format_bytes

if TYPE_CHECKING:
    from vizdamage.analysis.run import Run

_COMPILING = "Compiling the solver. This takes up to a minute, and only the first time."
_NO_ROOM = {errno.ENOSPC, errno.EFBIG, errno.EDQUOT}


def run(
    case: Case | str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    grid: int | None = None,
    threads: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    view: bool = False,
    progress: bool = True,
    estimate_error: bool = False,
) -> "Run":
    """Solve a case, and write its increments to a folder as they come. Under MPI all ranks call it.

    Args:
        case: A case, or the path of a case file.
        folder: Where to write. It is made if need be.
        grid: Voxels along each axis, in place of those in the case file.
        threads: Threads to solve with.
        resume: Go on with the run in the folder from its last checkpoint, or start if there is none.
        overwrite: Replace the run in the folder. Files that vizdamage did not write stay.
        view: Watch the run in the viewer, and return only once that is closed with Ctrl-C.
        progress: Print progress and a summary.
        estimate_error: Afterwards, solve cheaper versions of the case to find the error from the grid and
            the increments. It is in the run's `estimate`. With `resume`, a finished run gets one too.

    Raises:
        InputError: The case or the folder cannot be used, or the disk is full.
        ConvergenceError: An increment failed. The results so far are kept.
        KeyboardInterrupt: Ctrl-C or SIGTERM stopped the run, after a checkpoint.
    """
    path = write_run(
        case,
        folder,
        grid=grid,
        threads=threads,
        resume=resume,
        overwrite=overwrite,
        view=view,
        progress=progress,
        estimate_error=estimate_error,
    )
    from vizdamage.analysis.run import Run

    return Run(path)


def write_run(
    case: Case | str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    grid: int | None,
    threads: int | None,
    resume: bool,
    overwrite: bool,
    view: bool,
    progress: bool,
    estimate_error: bool = False,
) -> Path:
    """`run` without its result, which needs VTK: the command line is spared that import."""
    comm = world()
    if resume and overwrite:
        raise InputError("resume and overwrite exclude each other: choose one")
    if view and comm.size > 1:
        raise InputError("--view does not work under MPI: start `vizdamage view DIR` beside the job")
    if threads is not None:
        threads = resources.THREADS.check("threads", threads)
    if not os.fspath(folder):
        raise InputError("the output folder has no name")
    path = user_path(folder)
    stop = StopRequest(comm)
    with _Viewer(path, wanted=view) as viewer:
        with stop.listening(), ending_together(comm), _explaining_disk_errors(path):
            loaded = for_own_use(comm, lambda: _load(case, grid))
            output = RunFolder(path, loaded, resume, overwrite)
            reporter = Reporter(loaded.driven_component, progress and comm.rank == 0, loaded.units.stress)
            reporter.may_stop_early = loaded.solver.stop_stress_fraction is not None
            on_one(comm, output.check)
            if on_one(comm, output.is_complete):
                reporter.say("The run is already finished.")
                viewer.open()
            else:
                _solve_into(output, threads, comm, stop, reporter, on_begun=viewer.open)
            if estimate_error:
                _add_estimate(output, threads, comm, stop, reporter)
            stop.poll()  # Also keeps the other ranks from reading before rank 0 has closed the folder.
        for line in summary_lines(path) if progress and comm.rank == 0 else ():
            reporter.say(line)
    return path


def _solve_into(
    folder: RunFolder,
    threads: int | None,
    comm: Communicator,
    stop: StopRequest,
    reporter: Reporter,
    on_begun: Callable[[], None],
) -> None:
    """The folder is not changed until the solver has accepted the case and the checkpoint."""
    # Imported only now, so that a refusal does not wait for the kernels.
    from vizdamage.kernels.compiling import on_first_compile
    from vizdamage.solver.stepping.solver import Solver

    with ExitStack() as stack:
        stack.enter_context(on_first_compile(lambda: reporter.say(_COMPILING)))
        solver = Solver(folder.case, threads=threads, comm=comm, interrupt=stop.poll)
        on_one(comm, lambda: stack.enter_context(folder.held()))
        start = restore_latest(folder, solver.restore, comm)
        recorder = stack.enter_context(closing(Recorder(folder, start, solver.snapshot, comm)))
        stack.callback(reporter.close)
        if comm.rank == 0:
            _announce(folder, start, comm, reporter)
            _warn_of_little_room(folder, start)
        on_begun()
        try:
            for increment in solver.increments():
                stop.has_work_to_save = increment.number > 0
                recorder.add(increment)
                reporter.show(increment)
                if not increment.last:
                    stop.poll()
                del increment  # or two would be held while the next is made
        except Interrupted as interruption:
            recorder.break_off()
            saved = recorder.checkpoint
            sequel = "starts again" if saved is None else f"goes on from increment {saved}"
            raise Interrupted(f"{interruption}; --resume {sequel}") from None
        except ConvergenceError as error:
            recorder.break_off(show_last=True)
            error.args = (f"{error}\nThe results so far are kept; --resume takes changed [solver] settings.",)
            raise
        recorder.finish()
        _add_notes(folder, recorder.latest, comm)


def _add_notes(folder: RunFolder, last: Increment | None, comm: Communicator) -> None:
    tables = list(short_tables(folder.case, last, comm)) if last else []
    for message in tables:
        warnings.warn(message, InputWarning, stacklevel=5)
    if comm.rank == 0:
        response = read_response(folder.path / layout.RESPONSE, is_finished=True)
        folder.record.notes = [*notes_on(folder.case, response), *tables]


def _add_estimate(
    folder: RunFolder, threads: int | None, comm: Communicator, stop: StopRequest, reporter: Reporter
) -> None:
    """The run is finished by now, so that an interruption costs only the estimate."""
    from vizdamage.accuracy.estimate import estimate_error
    from vizdamage.solver.stepping import Solver

    def solve(companion: Case) -> Iterator[Increment]:
        grid = companion.microstructure.grid
        reporter.say(f"Estimating the error: solving on {grid_limits.name_grid(grid)}.")
        # Ranks that outnumber its planes each solve it alone.
        shared = comm if grid[-1] >= comm.size else Communicator()
        return Solver(companion, threads, shared, stop.poll if shared is comm else None).increments()

    if on_one(comm, lambda: StoredRun(folder.path).estimate):
        return
    response = on_one(comm, lambda: StoredRun(folder.path).response)
    try:
        estimate = estimate_error(folder.case, response, solve)
    except Interrupted as interruption:
        raise Interrupted(f"{interruption}; the run is finished, and --resume estimates its error") from None
    on_one(comm, lambda: folder.add_estimate(estimate))


def _announce(folder: RunFolder, start: Start, comm: Communicator, reporter: Reporter) -> None:
    text = f"Solving {name_increments(folder.case.loads)} on {grid_limits.name_grid(folder.record.grid)}"
    if comm.size > 1:
        text += f", with {comm.size} ranks"
    if start.checkpoint is not None:
        text += f", resuming after increment {start.checkpoint}"
    folder.log(text)
    reporter.say(f"{text}.")


def _warn_of_little_room(folder: RunFolder, start: Start) -> None:
    done = start.rows["time"][-1] / folder.case.increments if start.rows else 0.0
    checkpoints = (1 if start.rows else KEPT + 1) * BYTES_PER_VOXEL * math.prod(folder.record.grid)
    needed = (1 - done) * series_bytes(folder.case) + checkpoints
    free = shutil.disk_usage(folder.path).free
    if needed > free:
        message = (
            f"the results may take up to {format_bytes(needed)}, but the disk has {format_bytes(free)}"
            " free. Thin the series with [output] every, or switch off [output] fields."
        )
        folder.log(message)
        warnings.warn(message, InputWarning, stacklevel=4)


def _load(case: Case | str | os.PathLike[str], grid: int | None) -> Case:
    if not isinstance(case, Case):
        return Case.load(case, grid)
    if grid is not None:
        raise InputError("grid cannot change a Case that is already made: give it to Case.load")
    return case


@contextmanager
def _explaining_disk_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        advice = ". Make room, then go on with --resume." if error.errno in _NO_ROOM else ""
        raise InputError(
            f"cannot write {error.filename or folder}: {error.strerror or error}{advice}"
        ) from error


class _Viewer:
    """A process of its own, so that drawing never holds up the solver. It stays open after the run."""

    def __init__(self, folder: Path, wanted: bool) -> None:
        self._command = [sys.executable, "-P", "-m", "vizdamage", "view", str(folder.absolute())]
        self._wanted = wanted
        self._process: subprocess.Popen[bytes] | None = None

    def open(self) -> None:
        if self._wanted:
            self._process = subprocess.Popen(self._command, stdin=subprocess.DEVNULL)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if self._process is None:
            return
        try:
            if (error is None or isinstance(error, ConvergenceError)) and self._process.poll() is None:
                if error is not None:
                    print(
                        "The run did not converge; the cause follows when the viewer is closed.", flush=True
                    )
                with suppress(KeyboardInterrupt), StopRequest(Communicator()).listening():
                    self._process.wait()
        finally:
            self._process.terminate()
            self._process.wait()
