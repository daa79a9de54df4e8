"""What `mpiexec` or `srun` says about this process. Reading it does not start MPI."""

import os


def launched_ranks() -> int:
    """The number of ranks in the job; 1 without a launcher."""
    return max(1, _first_number("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"))


def launched_rank() -> int:
    if launched_ranks() == 1:
        return 0
    return _first_number("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")


def ranks_on_this_machine() -> int:
    stated = _first_number("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS")
    return stated or -(-launched_ranks() // max(1, _first_number("SLURM_STEP_NUM_NODES") or launched_ranks()))


def _first_number(*names: str) -> int:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), 0)


def environment_outside_job() -> dict[str, str]:
    """The environment for a child process, which must not take itself for a rank."""
    prefixes = (
        "PMI_",
        "PMIX_",
        "OMPI_COMM_WORLD_",
        "MPI_LOCAL",
        "SLURM_STEP_",
        "SLURM_PROCID",
        "SLURM_NTASKS",
    )
    return {name: value for name, value in os.environ.items() if not name.startswith(prefixes)}
