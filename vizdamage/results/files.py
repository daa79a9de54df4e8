"""Write a file so that it is either whole or absent, whenever the process dies."""

import errno
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from vizdamage.parallel.communicator import Communicator
from vizdamage.parallel.error_propagation import on_one
from vizdamage.results.layout import PARTIAL
from vizdamage.text.saving import remove_file, replace_file

# An offset in a file, and the bytes that follow each other from there.
Piece = tuple[int, Iterable[bytes | memoryview]]

ALONE = Communicator()


def write_whole(path: Path, content: bytes, durable: bool = False) -> None:
    write_pieces(path, [(0, [content])], durable=durable)


def write_pieces(
    path: Path, pieces: Iterable[Piece], comm: Communicator = ALONE, durable: bool = False
) -> None:
    """Put every rank's pieces in one file. A durable file has reached the disk before it gets its name.

    Ranks take turns, each closing the file before the next opens it: that is the only order of writes
    from several hosts that NFS keeps.
    """
    partial = path.with_name(path.name + PARTIAL)

    def take_turn() -> None:
        if comm.rank == 0:
            path.parent.mkdir(exist_ok=True)
            remove_file(partial)
        with partial.open("xb" if comm.rank == 0 else "r+b") as file:
            for offset, buffers in pieces:
                file.seek(offset)
                file.writelines(buffers)
            if durable:
                file.flush()
                _sync(file.fileno())

    try:
        for rank in range(comm.size):
            on_one(comm, take_turn, rank)
        on_one(comm, lambda: replace_file(partial, path))
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise


def flush_to_disk(path: Path) -> None:
    """Make a file, or a folder's list of names, survive a power cut where the system allows it."""
    with suppress(FileNotFoundError, PermissionError):
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
        try:
            _sync(descriptor)
        except OSError:
            if not path.is_dir():
                raise
        finally:
            os.close(descriptor)


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):  # Some network mounts cannot.
            raise
