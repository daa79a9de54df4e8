"""Check a study's cases, solve them, and compare them."""

import dataclasses
import math
import os
import shutil
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from vizdamage.case import Case
from vizdamage.errors import InputError, InputWarning
from vizdamage.microstructure import grid_limits
from vizdamage.parallel import resources
from vizdamage.reporting.progress import Reporter
from vizdamage.results.disk_use import series_bytes
from vizdamage.studies.folder import RUNS, held, write_report
from vizdamage.studies.plan import PlannedRun, read_plan
from vizdamage.studies.results import Entry, Study
from vizdamage.studies.scheduling import Pool, local_pool, mpi_pool, share_cores, solve_all
from vizdamage.studies.worker import REFUSED, Job, Outcome
from vizdamage.text.decoding import user_path
from vizdamage.text.terminal import duration, format_bytes

# Python, the compiled solver and VTK, in each worker.
_PROCESS_BYTES = 400_000_000


def study(
    path: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Study:
    """Solve every run of a study file, and write a table, curves and crack pictures.

    Runs already in the folder are resumed. One that fails does not stop the others: see its row's "status".
    Under MPI all ranks call it.

    Args:
        path: The study file.
        folder: Where to write. Each run goes in runs/NAME.
        jobs: The most runs at once; by default one for each core. Under MPI it is one for each rank.
        threads: Threads for each run; by default the runs share the cores.
        overwrite: Start every run again.
        progress: Print a line for each run, and the summary.
    """
    from vizdamage.parallel.mpi import world

    for name, value in {"jobs": jobs, "threads": threads}.items():
        if value is not None:
            resources.THREADS.check(name, value)
    if not os.fspath(folder):
        raise InputError("the output folder has no name")
    comm = world()
    say = Reporter("", shown=progress and comm.rank == 0).say

    def lead(places: int, others: Sequence[Pool]) -> Study:
        work = _Work(read_plan(user_path(path)), user_path(folder).absolute(), overwrite, say)
        return work.solve(places, threads and int(threads), others)

    if comm.size == 1:
        return lead(int(jobs or max(1, resources.available_cores() // (threads or 1))), [])
    if jobs is not None:
        raise InputError(
            "under MPI each rank takes one run at a time: set their number with mpiexec, not jobs"
        )
    ending: Study | BaseException | None = None
    with mpi_pool(comm.mpi_comm) as others:  # type: ignore[attr-defined]
        try:
            ending = None if others is None else lead(1, [others])
        except (InputError, OSError, KeyboardInterrupt) as error:
            ending = error
    ending = comm.gather(ending)[0]
    if isinstance(ending, BaseException):
        raise ending
    assert ending is not None
    return ending


class _Work:
    """The runs of a study, all checked before the first one starts."""

    def __init__(
        self, plan: list[PlannedRun], folder: Path, overwrite: bool, say: Callable[[str], None]
    ) -> None:
        self._folder, self._overwrite, self._say = folder, overwrite, say
        self._jobs: list[Job] = []
        self._entries: dict[str, Entry] = {}
        self._disk = 0
        doubts: dict[str, list[str]] = {}
        for run in plan:
            with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
                self._check(run)
            for warning in caught or ():
                doubts.setdefault(str(warning.message), []).append(run.name)
        if not self._jobs:
            name, entry = next(iter(self._entries.items()))
            raise InputError(f"no run of the study can start. {name}: {entry.outcome.message}")
        for message, names in doubts.items():
            more = f" and {len(names) - 1} more" if len(names) > 1 else ""
            warnings.warn(f"{names[0]}{more}: {message}", InputWarning, stacklevel=4)

    def _check(self, run: PlannedRun) -> None:
        from vizdamage.solver.footprint import bytes_per_voxel

        folder = self._folder / RUNS / run.name
        try:
            case = Case.from_dict(run.tables, run.case_folder, run.grid)
            grid = case.microstructure.grid
            memory = int(math.prod(grid) * bytes_per_voxel(case))
            resources.require_memory(memory, grid_limits.name_grid(grid))
        except InputError as error:
            self._entries[run.name] = Entry(folder, run.values, (), Outcome(REFUSED, str(error)))
            warnings.warn(f"left out: {error}", InputWarning, stacklevel=2)
            return
        self._entries[run.name] = Entry(folder, run.values, grid, Outcome("waiting"))
        work = math.prod(grid) * case.increments
        self._jobs.append(Job(run, folder, memory + _PROCESS_BYTES, work, self._overwrite))
        self._disk += 0 if folder.exists() else series_bytes(case)

    def solve(self, places: int, threads: int | None, others: Sequence[Pool]) -> Study:
        memory = resources.available_memory()
        jobs = share_cores(self._jobs, places, resources.available_cores(), memory)
        jobs = [dataclasses.replace(job, threads=threads or job.threads) for job in jobs]
        with held(self._folder):
            self._warn_of_full_disk()
            at_once = min(len(jobs), places + sum(pool.places for pool in others))
            self._say(f"Solving {len(jobs)} runs in {self._folder / RUNS}, up to {at_once} at a time.")
            try:
                with local_pool(places, memory) as here:
                    for count, (job, outcome) in enumerate(solve_all(jobs, [here, *others]), start=1):
                        name = job.run.name
                        self._entries[name] = dataclasses.replace(self._entries[name], outcome=outcome)
                        took = f" in {duration(outcome.figures['seconds'])}" if outcome.figures else ""
                        self._say(f"[{count}/{len(jobs)}] {name} {outcome.status}{took}")
            except KeyboardInterrupt:
                command = "the same command" + " without --overwrite" * self._overwrite
                raise KeyboardInterrupt(f"interrupted; {command} resumes the study") from None
            result = write_report(self._folder, list(self._entries.values()))
        for line in f"\n{result}\n\nThe table and the pictures are in {self._folder}".splitlines():
            self._say(line)
        return result

    def _warn_of_full_disk(self) -> None:
        with suppress(OSError):
            free = shutil.disk_usage(self._folder).free
            if self._disk > free:
                warnings.warn(
                    f"the runs may take up to {format_bytes(self._disk)}, but only {format_bytes(free)} is "
                    "free. Thin their series with output.every under [set].",
                    InputWarning,
                    stacklevel=5,
                )
