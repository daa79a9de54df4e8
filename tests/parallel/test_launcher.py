"""Slurm, by the variables that it sets."""

import os
import re
import shlex
import subprocess
import sys

import pytest

from tests.support import CHECKOUT, require_program
from vizdamage import InputError
from vizdamage.parallel import launcher, mpi

STEP = {"SLURM_STEP_NUM_TASKS": 4, "SLURM_STEP_NUM_NODES": 1, "SLURM_PROCID": 0, "SLURM_TASK_PID": 1}
SHELL = STEP | {"SLURM_PTY_PORT": 40000}
PMI2, PMIX = {"PMI_SIZE": 4, "PMI_RANK": 0}, {"PMIX_RANK": 0}


@pytest.fixture
def started(monkeypatch):
    def start(variables, terminal=False):
        monkeypatch.setattr(launcher, "_has_terminal", lambda: terminal, raising=False)
        for name, value in variables.items():
            monkeypatch.setenv(name, str(os.getpid() if value == "own" else value))

    # Uncached, and with an MPI that must not be reached.
    monkeypatch.setattr(mpi, "world", mpi.world.__wrapped__)
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    monkeypatch.delitem(sys.modules, "mpi4py.MPI", raising=False)
    return start


@pytest.mark.parametrize(
    ("variables", "terminal", "ranks"),
    [
        pytest.param(SHELL, True, 1, id="typed in the shell"),
        pytest.param(SHELL, False, 1, id="detached from the shell"),
        pytest.param(SHELL | PMI2, True, 1, id="typed where pmi2 is the default"),
        pytest.param(SHELL | PMIX, True, 1, id="typed where pmix is the default"),
        pytest.param(SHELL | PMIX | {"SLURM_TASK_PID": "own"}, False, 4, id="srun in the shell"),
        pytest.param(SHELL | PMIX, False, 4, id="srun of a script in the shell"),
        pytest.param(SHELL | {"SLURM_PROCID": 3}, False, 4, id="its last task"),
        pytest.param(SHELL | PMI2 | {"SLURM_TASK_PID": "own"}, True, 4, id="srun --pty vizdamage"),
        pytest.param(SHELL | {"PMI_SIZE": 2, "MPI_LOCALNRANKS": 2}, True, 2, id="mpiexec in the shell"),
        pytest.param(SHELL | {"OMPI_COMM_WORLD_SIZE": 2}, True, 2, id="mpirun in the shell"),
        pytest.param(STEP | PMIX, False, 4, id="srun in a batch script"),
        pytest.param({"SLURM_NTASKS": 4, "SLURM_PROCID": 0}, False, 1, id="batch script"),
        pytest.param(STEP | PMI2 | {"VIZDAMAGE_RANKS": 1}, False, 1, id="override"),
    ],
)
def test_ranks_are_told_from_tasks_that_slurm_only_describes(started, variables, terminal, ranks):
    started(variables, terminal)
    assert launcher.launched_ranks() == launcher.ranks_on_this_machine() == ranks
    if ranks == 1:
        assert mpi.world().size == 1


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (STEP, r"4 ranks by an srun .* --mpi=pmix` for Open MPI.* --mpi=pmi2` .* VIZDAMAGE_RANKS=1"),
        (STEP | PMIX, r"mpi4py cannot be loaded.* VIZDAMAGE_RANKS=1"),
        (STEP | {"VIZDAMAGE_RANKS": 4}, "mpi4py cannot be loaded"),
        ({"VIZDAMAGE_RANKS": "one"}, "not a number of ranks"),
    ],
)
def test_a_refusal_names_the_flag_and_the_override(started, variables, message):
    started(variables)
    with pytest.raises(InputError, match=message):
        mpi.world()


def test_every_srun_of_vizdamage_in_the_manual_connects_its_ranks():
    pages = [path.read_text("utf-8") for path in CHECKOUT.glob("docs/**/*.md")]
    lines = [line for page in pages for line in re.findall(r"^srun .*vizdamage .*", page, re.MULTILINE)]
    assert lines
    for line in lines:
        assert {"--mpi=pmix", "--mpi=pmi2"} & set(shlex.split(line))


def test_real_ranks_that_are_not_bound_divide_the_cores_of_their_job():
    pytest.importorskip("mpi4py")
    script = (
        "import os; from vizdamage.parallel import mpi, resources\n"
        "os.cpu_count, os.sched_getaffinity = lambda: 64, lambda _: set(range(8))\n"
        "resources._cgroup_core_quotas = list\n"
        "mpi.world()\n"
        "assert resources._cores_by_rank == [set(range(8))] * 2 and resources.available_cores() == 4"
    )
    subprocess.run([require_program("mpiexec"), "-n", "2", sys.executable, "-c", script], check=True)
