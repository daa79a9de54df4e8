"""Save a file where a user asked for it: whole or not at all, and over another only if told to."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vizdamage.errors import InputError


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
        draft.replace(path)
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
