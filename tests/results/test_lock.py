"""One writer for each folder, on file systems whose locks are missing or reach only one host."""

import errno
import os
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

import vizdamage as vd
from tests.results.cases import tables, write_case
from vizdamage.results import claims
from vizdamage.results.lock import is_locked, locked, require_unlocked

fcntl = pytest.importorskip("fcntl")

_DIE_HOLDING = """
import fcntl, os, pathlib, sys
from vizdamage.results.lock import locked
def flock(*_):
    raise OSError(38, "Function not implemented")
fcntl.flock = flock
with locked(pathlib.Path(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def no_flock(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture
def other_host(monkeypatch):
    """Hold a folder as another node does where `flock` succeeds but is local, as with Lustre's localflock."""
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    monkeypatch.setattr(claims, "_TOUCH_SECONDS", 0.05)
    with ExitStack() as stack:

        def hold(folder):
            with monkeypatch.context() as patch:
                patch.setattr(claims.socket, "gethostname", lambda: "node7.cluster")
                stack.enter_context(locked(folder))
            return stack

        yield hold


def assert_refused(folder, message="another run is writing"):
    assert is_locked(folder)
    with pytest.raises(vd.InputError, match=message), locked(folder):
        pass
    assert is_locked(folder)


@pytest.mark.filterwarnings("ignore::vizdamage.InputWarning")
def test_without_flock_a_run_starts_resumes_and_keeps_others_out(tmp_path, no_flock):
    folder = tmp_path / "run"
    for increments, flag in [(1, {}), (2, {"resume": True}), (1, {"overwrite": True})]:
        case = write_case(tmp_path, tables(increments=increments))
        assert len(vd.run(case, folder, threads=1, progress=False, **flag)) == increments + 1
    with locked(folder):
        assert_refused(folder)
    assert not is_locked(folder)


@pytest.mark.parametrize("no_flock", [errno.ENOSYS], indirect=True)
def test_without_flock_a_killed_run_frees_its_folder_at_once(tmp_path, no_flock):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", _DIE_HOLDING, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(vd.InputError, match=f"process {holder.pid} on"):
            require_unlocked(tmp_path)
        assert_refused(tmp_path)
        holder.kill()
    assert not is_locked(tmp_path)
    with locked(tmp_path):
        assert [claim.process for claim in claims.read_claims(tmp_path)] == [os.getpid()]


def test_a_run_on_another_host_is_seen_where_locks_are_local(tmp_path, other_host):
    with other_host(tmp_path):
        assert_refused(tmp_path, "on node7")
    assert not is_locked(tmp_path)


def test_the_claim_of_a_dead_host_is_waited_out(tmp_path, other_host, monkeypatch):
    monkeypatch.setattr(claims, "_LIFE_SECONDS", 0.6)
    left = claims.Claim(tmp_path, "node7-0", 1, 1).path
    left.touch()
    began = left.stat().st_mtime
    require_unlocked(tmp_path)
    with pytest.warns(vd.InputWarning, match="process 1 on node7 has stopped writing"), locked(tmp_path):
        assert time.time() - began > 0.5
        assert not left.exists()


def test_a_lock_file_that_cannot_be_read_is_no_run(tmp_path, monkeypatch):
    def denied(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", denied)
        found = is_locked(tmp_path)
    assert not found
