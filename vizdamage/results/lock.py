"""One writer for each folder. The system holds the lock, and frees it when the process dies."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vizdamage.errors import InputError
from vizdamage.results.layout import LOCK

# Long enough to outlast a reader that is asking whether the run is alive.
_PATIENCE_SECONDS = 0.5


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    import filelock

    lock = filelock.FileLock(folder / LOCK, timeout=_PATIENCE_SECONDS)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise _taken(folder) from None
    try:
        yield
    finally:
        lock.release()


def require_unlocked(folder: Path) -> None:
    if is_locked(folder):
        raise _taken(folder)


def _taken(folder: Path) -> InputError:
    return InputError(f"another run is writing {folder}. Stop it, or choose another folder.")


def is_locked(folder: Path) -> bool:
    """Ask without writing, and with a shared lock, so that readers do not take each other for a run."""
    try:
        with (folder / LOCK).open("rb") as file:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError:
        return True
    return False
