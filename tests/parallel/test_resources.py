import os
import sys

import pytest

from tests.case import samples
from tests.support import run_command
from vizdamage import InputError
from vizdamage.parallel import resources

MB = 1_000_000


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    """Make a tree of control groups from {file: text}, and put this process in it."""

    def make(membership, files):
        for name, text in {"own": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(resources, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(resources, "_OWN_CGROUPS", tmp_path / "own")
    return make


def test_the_limit_of_a_parent_group_counts_and_idle_cache_does_not(cgroups):
    job = {"max": 100 * MB, "current": 70 * MB, "stat": f"anon 5\ninactive_file {20 * MB}"}
    cgroups("0::/job/step", {"job/step/memory.max": "max"} | {f"job/memory.{k}": v for k, v in job.items()})
    assert resources.available_memory() == 50 * MB
    resources.require_memory(50 * MB, "this")
    with pytest.raises(InputError, match=r"that needs about 51 MB .* container or job leaves 50 MB"):
        resources.require_memory(51 * MB, "that")


def test_version_1_groups(cgroups):
    files = {"memory/memory.limit_in_bytes": 90 * MB, "memory/memory.usage_in_bytes": 30 * MB}
    files |= {"cpu,cpuacct/cpu.cfs_quota_us": 50_000, "cpu,cpuacct/cpu.cfs_period_us": 100_000}
    cgroups("4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc", files)
    assert (resources.available_memory(), resources.available_cores()) == (60 * MB, 1)


def test_ranks_on_one_machine_share_it(cgroups, monkeypatch):
    cgroups("0::/", {"memory.max": 90 * MB, "memory.current": 0, "cpu.max": "300000 100000"})
    monkeypatch.setenv("MPI_LOCALNRANKS", "3")
    assert (resources.available_memory(), resources.available_cores()) == (30 * MB, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit on address space")
def test_a_grid_past_the_process_limit_is_refused(tmp_path):
    import resource

    path = samples.write(tmp_path, samples.TEXT.replace("[12, 10]", "[400, 400, 400]"))
    done = run_command(
        *("run", path, "-o", tmp_path / "out"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3000 * MB, 3000 * MB)),
    )
    assert done.returncode == 2
    assert "400 x 400 x 400" in done.stderr and "memory" in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("allowed", "allotted", "expected"),
    [
        pytest.param([range(8)] * 4, None, 2, id="unbound, in a job of 8 cores"),
        pytest.param([range(n, n + 2) for n in (0, 2, 4, 6)], None, 2, id="bound to cores"),
        pytest.param([range(6), range(6), range(6, 12), range(6, 12)], None, 3, id="bound to sockets"),
        pytest.param([range(64)] * 4, 8, 2, id="a Slurm that confines nothing"),
        pytest.param([range(64)], 8, 8, id="one process there"),
    ],
)
def test_ranks_divide_the_cores_of_the_job_not_of_the_node(cgroups, monkeypatch, allowed, allotted, expected):
    cgroups("0::/", {})
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(allowed[0]), raising=False)
    monkeypatch.setattr(resources, "_cores_by_rank", list(map(set, allowed)))
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", str(allotted or ""))
    assert resources.available_cores() == expected
