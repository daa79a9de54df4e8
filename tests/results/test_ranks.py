"""Runs under a real mpiexec."""

import subprocess
import sys

import numpy as np
import pytest

import vizdamage as vd
from tests.results.cases import assert_same_run, assert_valid, tables, write_case
from tests.support import missing_program, require_program

pytestmark = pytest.mark.filterwarnings("ignore::vizdamage.InputWarning")

# Rank 1 alone does this after increment 2.
_FAULT = """
import os, signal
from vizdamage.parallel.mpi import world
from vizdamage.parallel import error_propagation
from vizdamage.results import recorder, vti
error_propagation._PATIENCE_SECONDS = {patience}
def no_room(*_):
    raise OSError(28, "No space left on device")
add = recorder.Recorder.add
def add_then_fail(self, increment):
    add(self, increment)
    if increment.number == 2 and world().rank == 1:
        {fault}
recorder.Recorder.add = add_then_fail
"""


def mpiexec(ranks, case, folder, *flags, first=""):
    try:
        import mpi4py  # noqa: F401
    except ImportError:
        missing_program("mpi4py is not installed")
    script = f"import sys\n{first}\nfrom vizdamage.cli.main import main\nsys.exit(main())"
    launch = [require_program("mpiexec"), "-n", str(ranks), sys.executable, "-c", script]
    arguments = ["run", case, "-o", folder, "--threads", "1", *flags]
    return subprocess.run([*launch, *arguments], capture_output=True, text=True, timeout=600)


def solve_alone(folder, data, name, resume=False):
    return vd.run(write_case(folder, data), folder / name, threads=1, resume=resume, progress=False)


@pytest.mark.parametrize(("grid", "ranks"), [((6, 5, 7), (2, 3)), ((9, 7), (2, 1))])
def test_a_run_passes_between_any_numbers_of_ranks(tmp_path, grid, ranks):
    def data(increments):
        output = {"fields": ["stress", "displacement"]}
        return tables(grid, increments, 0.01, output=output)

    alone = solve_alone(tmp_path, data(4), "alone")
    solve_alone(tmp_path, data(1), "run")
    for increments, count in enumerate(ranks, start=2):
        done = mpiexec(count, write_case(tmp_path, data(increments)), tmp_path / "run", "--resume")
        assert done.returncode == 0, done.stderr
        assert done.stdout.count("resuming after") == done.stdout.count("Strain at failure") == 1
    run = solve_alone(tmp_path, data(4), "run", resume=True)

    assert_same_run(run.folder, alone.folder)
    assert run[-1]["damage"].max() > 0
    for found, expected in zip(run, alone, strict=True):
        for name in expected.field_names:
            scale = np.abs(expected[name]).max()
            np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=1e-3 * scale, err_msg=name)


@pytest.mark.parametrize(
    ("fault", "status", "message", "patience"),
    [
        ("signal.raise_signal(signal.SIGTERM)", 130, "stopped by SIGTERM; --resume goes on from", 60),
        ("vti._compress = no_room", 2, "No space left on device", 60),
        ("raise MemoryError('none left')", 2, "error on rank 1: none left", 0.1),
    ],
    ids=["signal", "disk", "alone"],
)
def test_trouble_on_one_rank_ends_all_with_one_message(tmp_path, fault, status, message, patience):
    data = tables(increments=4)
    alone = solve_alone(tmp_path, data, "alone")
    done = mpiexec(
        2, tmp_path / "case.toml", tmp_path / "run", first=_FAULT.format(fault=fault, patience=patience)
    )
    assert done.returncode == status
    assert done.stderr.count(message) == 1
    assert "Traceback" not in done.stderr
    assert_valid(tmp_path / "run")
    assert_same_run(solve_alone(tmp_path, data, "run", resume=True).folder, alone.folder)


def test_a_refusal_is_printed_once(unbroken):
    done = mpiexec(3, unbroken.parent / "case.toml", unbroken)
    assert (done.returncode, done.stderr.count("already holds a run")) == (2, 1)


def test_without_mpi4py_it_refuses_rather_than_run_copies(tmp_path):
    done = mpiexec(2, write_case(tmp_path), tmp_path / "run", first="sys.modules['mpi4py'] = None")
    assert (done.returncode, done.stderr.count("vizdamage[mpi]")) == (2, 1)
    assert not (tmp_path / "run").exists()
