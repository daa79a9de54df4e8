"""`results.pvd`: the list of a run's images, which is well-formed XML after every byte written."""

from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

from vizdamage.errors import InputError
from vizdamage.results.files import write_whole
from vizdamage.results.layout import IMAGES

_HEAD = b'<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n<Collection>\n'
_TAIL = b"</Collection>\n</VTKFile>\n"
_LEAST_ROOM = 2048


class CollectionWriter:
    """Adds entries into blank room before the closing tags, so that each costs the same.

    When the room is used up, the file is replaced by one with as much room as it has text.
    """

    def __init__(self, path: Path, times: Mapping[int, float]) -> None:
        self._path = path
        self._rewrite(_HEAD + b"".join(_entry(*item) for item in times.items()), _LEAST_ROOM)

    def add(self, number: int, time: float) -> None:
        entry = _entry(number, time)
        if len(entry) > self._room:
            try:
                self._rewrite(self._text() + entry, self._end)
                return
            except PermissionError:  # On Windows, a reader keeps the file open.
                self._grow_in_place(len(entry) + self._end)
        with self._path.open("r+b") as file:
            # Without its "<" the entry is only text, which readers skip: that one byte commits it.
            file.seek(self._end + 1)
            file.write(entry[1:])
            file.flush()
            file.seek(self._end)
            file.write(entry[:1])
        self._end += len(entry)
        self._room -= len(entry)

    def trim(self) -> None:
        """Drop the blank room."""
        self._rewrite(self._text(), 0)

    def _grow_in_place(self, room: int) -> None:
        with self._path.open("r+b") as file:
            file.seek(self._end)
            file.write(b" " * room + _TAIL)
        self._room = room

    def _text(self) -> bytes:
        return self._path.read_bytes()[: self._end]

    def _rewrite(self, text: bytes, room: int) -> None:
        write_whole(self._path, text + b" " * room + _TAIL)
        self._end, self._room = len(text), room


def read_collection(path: Path) -> list[int]:
    """The increments that have an image. Only names inside the folder are followed."""
    try:
        text = path.read_bytes()
        names = [entry.get("file", "") for entry in ElementTree.fromstring(text).iter("DataSet")]
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path} is damaged ({error}); `vizdamage run --resume` rebuilds it") from None
    return sorted({number for name in names if (number := IMAGES.number(name)) is not None})


def _entry(number: int, time: float) -> bytes:
    return f'<DataSet timestep="{float(time)!r}" part="0" file="{IMAGES.name(number)}"/>\n'.encode()
