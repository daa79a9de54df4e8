"""What `mpiexec` or `srun` says about this process. Reading it does not start MPI."""

import os

OVERRIDE = "VIZDAMAGE_RANKS"


def launched_ranks() -> int:
    """The number of ranks in the job; 1 without a launcher."""
    if stated := _first_number(OVERRIDE, "OMPI_COMM_WORLD_SIZE"):
        return stated
    # MPICH's and Intel's mpiexec set MPI_LOCALNRANKS. Without it, PMI_SIZE is Slurm's.
    if "MPI_LOCALNRANKS" not in os.environ and _is_typed_in_slurm_shell():
        return 1
    return max(1, _first_number("PMI_SIZE", "SLURM_STEP_NUM_TASKS"))


def launched_rank() -> int:
    if launched_ranks() == 1:
        return 0
    return _first_number("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")


def ranks_on_this_machine() -> int:
    stated = _first_number("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS")
    return stated or -(-launched_ranks() // max(1, _first_number("SLURM_STEP_NUM_NODES") or launched_ranks()))


def allotted_cores() -> int:
    """The cores that Slurm gave the job on this machine, which it need not enforce; 0 outside Slurm."""
    return _first_number("SLURM_CPUS_ON_NODE")


def is_srun_without_mpi() -> bool:
    """Whether Slurm started the ranks, but offers them no way to find each other: its `--mpi=none`."""
    return "SLURM_STEP_NUM_TASKS" in os.environ and not (_has_process_manager() or OVERRIDE in os.environ)


def _has_process_manager() -> bool:
    return any(name.startswith(("PMI_", "PMIX_", "OMPI_COMM_WORLD_", "I_MPI_PMI_LIB")) for name in os.environ)


def _is_typed_in_slurm_shell() -> bool:
    """`srun -n 4 --pty bash` describes four tasks to a shell, in which a command is one process.

    The tasks of an `srun` that is typed there inherit SLURM_PTY_PORT, but not the terminal.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    is_a_task = _first_number("SLURM_PROCID") > 0 or _first_number("SLURM_TASK_PID") == os.getpid()
    return not is_a_task and (_has_terminal() or not _has_process_manager())


def _has_terminal() -> bool:
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY | os.O_NONBLOCK))
    except OSError:
        return False
    return True


def _first_number(*names: str) -> int:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), 0)


def environment_outside_job() -> dict[str, str]:
    """The environment for a child process, which must not take itself for a rank."""
    prefixes = (
        OVERRIDE,
        "PMI_",
        "PMIX_",
        "OMPI_COMM_WORLD_",
        "MPI_LOCAL",
        "SLURM_STEP_",
        "SLURM_PROCID",
        "SLURM_NTASKS",
    )
    return {name: value for name, value in os.environ.items() if not name.startswith(prefixes)}
