"""One writer for each folder.

The system holds a lock, and frees it when the process dies. Some file systems have no locks, and some have
locks that only one host sees. For those the writer also leaves a claim: an empty file that is named after
its process, and that it touches while it lives.
"""

import errno
import os
import random
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from enum import Enum, auto
from pathlib import Path

from vizdamage.errors import InputError
from vizdamage.results.claims import Claim, claiming, read_claims
from vizdamage.results.layout import LOCK

# Long enough to outlast a reader that is asking whether the run is alive.
_PATIENCE_SECONDS = 0.5


class _Lock(Enum):
    FREE = auto()
    TAKEN = auto()
    UNAVAILABLE = auto()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        with ExitStack() as stack:
            flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0)
            lock = stack.enter_context(_system_lock(os.open(folder / LOCK, flags, 0o666), shared=False))
            rival = None
            if lock is not _Lock.TAKEN:
                rival = stack.enter_context(claiming(folder, holds_lock=lock is _Lock.FREE))
                if rival is None:
                    yield
                    return
        if time.monotonic() > deadline:
            raise _taken(folder, rival)
        time.sleep(random.uniform(0.01, 0.1))  # Two that claim at once both step back.


def require_unlocked(folder: Path) -> None:
    """Refuse what is certain at once. Whether another host's claim still lives, `locked` finds out."""
    lock = _ask_system(folder)
    if lock is _Lock.TAKEN:
        raise _taken(folder, None)
    for claim in read_claims(folder) if lock is _Lock.UNAVAILABLE else ():
        if claim.is_local and claim.is_alive():
            raise _taken(folder, claim)


def is_locked(folder: Path) -> bool:
    """Whether a run is writing the folder. Asking writes nothing."""
    lock = _ask_system(folder)
    return lock is _Lock.TAKEN or any(
        claim.is_alive() for claim in read_claims(folder) if lock is _Lock.UNAVAILABLE or not claim.is_local
    )


def _taken(folder: Path, claim: Claim | None) -> InputError:
    who = f" ({claim})" if claim else ""
    return InputError(f"another run is writing {folder}{who}. Stop it, or choose another folder.")


def _ask_system(folder: Path) -> _Lock:
    """With a shared lock, so that readers do not take each other for a run."""
    try:
        descriptor = os.open(folder / LOCK, os.O_RDONLY)
    except OSError:
        return _Lock.UNAVAILABLE
    with _system_lock(descriptor, shared=True) as lock:
        return lock


@contextmanager
def _system_lock(descriptor: int, shared: bool) -> Iterator[_Lock]:
    """Hold the lock on an open file if it is free. The file is closed afterwards."""
    with ExitStack() as stack:
        stack.callback(os.close, descriptor)
        try:
            _set_lock(descriptor, shared)
        except OSError as error:
            found = _Lock.TAKEN if error.errno in (errno.EAGAIN, errno.EACCES) else _Lock.UNAVAILABLE
        else:
            found = _Lock.FREE
            stack.callback(_clear_lock, descriptor)
        yield found


if sys.platform == "win32":
    import msvcrt

    def _set_lock(descriptor: int, shared: bool) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _clear_lock(descriptor: int) -> None:
        with suppress(OSError):
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _set_lock(descriptor: int, shared: bool) -> None:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)

    def _clear_lock(descriptor: int) -> None:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_UN)
