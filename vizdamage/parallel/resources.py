"""The memory and the cores that this process really has."""

import math
import os
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path

import psutil

from vizdamage.errors import InputError
from vizdamage.parallel.launcher import allotted_cores, ranks_on_this_machine
from vizdamage.text.parameters import Range
from vizdamage.text.terminal import format_bytes

THREADS = Range(at_least=1, at_most=4096, whole=True)

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")

# For each MPI rank on this machine, the cores that it may run on. Empty until MPI has started.
_cores_by_rank: list[set[int]] = []


def share_machine(cores_by_rank: Sequence[set[int]]) -> None:
    _cores_by_rank[:] = cores_by_rank


def require_memory(byte_count: float, what: str) -> None:
    """Raise InputError unless this process can still allocate so many bytes for `what`."""
    available, bound = min(_memory_bounds())
    if byte_count > available:
        raise InputError(
            f"{what} needs about {format_bytes(byte_count)} of memory, but {bound} leaves "
            f"{format_bytes(available)}. Use fewer voxels, or more memory."
        )


def available_memory() -> int:
    """Bytes that this process can still allocate. MPI ranks on one machine get equal shares."""
    return min(_memory_bounds())[0]


def allowed_cores() -> set[int]:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    if hasattr(psutil.Process, "cpu_affinity"):  # Windows. macOS binds no process.
        return set(psutil.Process().cpu_affinity())
    return set(range(os.cpu_count() or 1))


def available_cores() -> int:
    """Cores that this process may keep busy, given its affinity, its job or container, and other ranks."""
    own, ranks = allowed_cores(), _ranks()
    is_bound = len(own) < allotted_cores()
    users = Counter(core for cores in _cores_by_rank or [own] * (1 if is_bound else ranks) for core in cores)
    share = sum(Fraction(1, max(1, users[core])) for core in own)
    of_job = min([allotted_cores() or os.cpu_count() or 1, *_cgroup_core_quotas()])
    return max(1, min(int(share), of_job // ranks))


def _ranks() -> int:
    return len(_cores_by_rank) or ranks_on_this_machine()


def _memory_bounds() -> Iterator[tuple[int, str]]:
    ranks = _ranks()
    share = "" if ranks == 1 else f", shared by {ranks} ranks,"
    yield psutil.virtual_memory().available // ranks, f"this machine{share}"
    for headroom in _cgroup_headrooms():
        yield max(0, headroom) // ranks, f"the limit of the container or job{share}"
    if sys.platform == "linux":
        import resource

        used = psutil.Process().memory_info()
        for kind, taken, flag in (
            (resource.RLIMIT_AS, used.vms, "-v"),
            (resource.RLIMIT_DATA, used.data, "-d"),
        ):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                yield max(0, limit - taken), f"the process limit (ulimit {flag})"


def _cgroup_headrooms() -> Iterator[int]:
    versions = (
        ("memory.max", "memory.current", "inactive_file"),
        ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
    )
    for folder in _cgroup_folders("memory"):
        for limit_file, usage_file, cache_key in versions:
            for limit in _numbers(folder / limit_file):
                statistics = _words(folder / "memory.stat")
                # The kernel gives idle file cache back before it kills a process.
                cache = dict(zip(statistics[::2], statistics[1::2], strict=False)).get(cache_key, "0")
                yield limit - sum(_numbers(folder / usage_file)) + int(cache)


def _cgroup_core_quotas() -> Iterator[int]:
    for folder in _cgroup_folders("cpu"):
        version_1 = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        for quota_and_period in (_numbers(folder / "cpu.max"), version_1):
            if len(quota_and_period) == 2:
                yield math.ceil(quota_and_period[0] / quota_and_period[1])


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """This process's control group and those above it, since each may set a limit."""
    for line in _words(_OWN_CGROUPS):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            relative = Path(group.lstrip("/"))
            yield from (_CGROUP_ROOT / controllers / part for part in (relative, *relative.parents))


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _numbers(path: Path) -> list[int]:
    """The counts in a file, without "max" and -1, which stand for no limit."""
    return [int(word) for word in _words(path) if word.isdecimal()]
