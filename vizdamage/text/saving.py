"""Save a file where a user asked for it: whole or not at all, and over another only if told to."""

import errno
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vizdamage.errors import InputError

_PATIENCE_SECONDS = 10.0


def replace_file(source: Path, target: Path) -> None:
    _once_unused(lambda: source.replace(target))


def remove_file(path: Path) -> None:
    _once_unused(lambda: path.unlink(missing_ok=True))


def _once_unused(change: Callable[[], object]) -> None:
    """Windows and its shares refuse to change a name while a viewer or a virus scanner has the file open."""
    deadline, pause = time.monotonic() + _PATIENCE_SECONDS, 0.001
    while True:
        try:
            change()
            return
        except OSError as error:
            if not (isinstance(error, PermissionError) or error.errno == errno.EBUSY):
                raise
            if time.monotonic() > deadline:
                error.strerror = f"{error.strerror or 'Permission denied'} (is it open in another program?)"
                raise
        time.sleep(pause)
        pause = min(2 * pause, 0.05)


def refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(
            f"{path} exists: choose another name, or pass --overwrite (overwrite=True in Python)"
        )


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """A name to write to, with the same ending. The draft takes the file's place if the block succeeds."""
    draft = path.parent / f".partial-{uuid.uuid4().hex}{path.suffix.lower()}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        replace_file(draft, path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def save_bytes(path: Path, content: bytes, overwrite: bool) -> None:
    if not overwrite:
        refuse_existing(path)
    with drafting(path) as draft:
        draft.write_bytes(content)
