"""Write a file so that it is either whole or absent, whenever the process dies."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from vizdamage.agreement import on_one
from vizdamage.results.layout import PARTIAL
from vizdamage.team import Team

# An offset in a file, and the bytes that follow each other from there.
Piece = tuple[int, Iterable[bytes | memoryview]]

ALONE = Team()


def write_whole(path: Path, content: bytes, durable: bool = False) -> None:
    write_pieces(path, [(0, [content])], durable=durable)


def write_pieces(path: Path, pieces: Sequence[Piece], team: Team = ALONE, durable: bool = False) -> None:
    """Put every rank's pieces in one file. A durable file has reached the disk before it gets its name.

    Ranks take turns, each closing the file before the next opens it: that is the only order of writes
    from several hosts that NFS keeps.
    """
    partial = path.with_name(path.name + PARTIAL)

    def take_turn() -> None:
        if team.rank == 0:
            path.parent.mkdir(exist_ok=True)
            partial.unlink(missing_ok=True)
        with partial.open("xb" if team.rank == 0 else "r+b") as file:
            for offset, buffers in pieces:
                file.seek(offset)
                file.writelines(buffers)
            if durable:
                file.flush()
                os.fsync(file.fileno())

    try:
        for rank in range(team.size):
            on_one(team, take_turn, rank)
        on_one(team, lambda: partial.replace(path))
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise


def flush_to_disk(path: Path) -> None:
    """Make a file, or a folder's list of names, survive a power cut where the system allows it."""
    with suppress(FileNotFoundError, PermissionError):
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
        try:
            os.fsync(descriptor)
        except OSError:
            if not path.is_dir():
                raise
        finally:
            os.close(descriptor)
