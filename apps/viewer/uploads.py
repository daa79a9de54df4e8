"""Files that a page sends. Those sent together wait in a hidden folder until a run is started from them."""

import os
import re
import shutil
import uuid
from pathlib import Path

from vizdamage.apps.viewer.workplace import PICTURES

from vizdamage.errors import InputError
from vizdamage.text.decoding import user_path
from vizdamage.text.saving import replace_file
from vizdamage.text.terminal import format_bytes

PREFIX = ".vizdamage-upload-"
MOST_FILES = 20_000

# What some system would take for a path, a stream or a device.
_UNSAFE = re.compile(r'[\x00-\x1f/\\:*?"<>|]|^\.|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE)
# Of files that come together, one of these names the others.
_LEADING = (".toml", ".mhd", ".nhdr", ".hdr", ".tesr", ".xyzd")


class Uploads:
    def __init__(self, workplace: Path) -> None:
        self._workplace = workplace
        self._sizes: dict[str, dict[str, int]] = {}
        self._kept: set[str] = set()

    def begin(self, files: list[tuple[str, int]], beside: str = "") -> str:
        """Announce files by name and size, and get their batch. They join the batch of the file `beside`."""
        if not 0 < len(files) <= MOST_FILES:
            raise InputError(f"choose between 1 and {MOST_FILES:,} files")
        for name, size in files:
            if _UNSAFE.search(name) or not 0 < len(name.encode()) <= 255 or size < 0:
                raise InputError(f"{name!r:.80} is not allowed as the name of a file: rename it")
        needed, free = sum(size for _, size in files), shutil.disk_usage(self._workplace).free
        if needed > free:
            raise InputError(f"the files take {format_bytes(needed)}, but {format_bytes(free)} is free")
        batch = self.batch_of(beside) or f"{PREFIX}{uuid.uuid4().hex[:12]}"
        (self._workplace / batch).mkdir(exist_ok=True)
        self._sizes.setdefault(batch, {}).update(files)
        return batch

    def add(self, batch: str, name: str, offset: int, content: bytes) -> None:
        """Write the next part of an announced file."""
        if offset + len(content) > self._sizes.get(batch, {}).get(name, -1):
            raise InputError(f"{name!r:.80} is not part of an upload: choose the files again")
        with self._path(batch, name).open("ab" if offset else "wb") as file:
            if file.tell() != offset:
                raise InputError(f"a part of {name} was lost: upload it again")
            file.write(content)

    def finish(self, batch: str) -> str:
        """The file to open, from the workplace: the one that names the others, or a folder of slices."""
        sizes = self._sizes.get(batch, {})
        for name, size in list(sizes.items()):
            path = self._path(batch, name)
            if not (path.exists() and path.stat().st_size == size):
                del sizes[name]
                path.unlink(missing_ok=True)
                raise InputError(f"{name} did not arrive whole: upload it again")
        for suffix in _LEADING:
            if leading := [name for name in sizes if name.lower().endswith(suffix)]:
                return f"{batch}/{leading[-1]}"
        if sum(name.lower().endswith(PICTURES) for name in sizes) > 1:
            return batch
        if not sizes:
            raise InputError("nothing was uploaded")
        return f"{batch}/{max(sizes, key=sizes.__getitem__)}"

    def batch_of(self, name: str) -> str | None:
        """The batch that holds a file, if it is an upload that still waits."""
        batch = name.partition("/")[0]
        return batch if batch in self._sizes else None

    def came_by_upload(self, name: str) -> bool:
        return name.partition("/")[0] in {*self._sizes, *self._kept}

    def keep(self, batch: str, folder: Path) -> None:
        if os.path.lexists(folder):
            raise InputError(f"{folder} exists already; choose another name")
        replace_file(self._workplace / batch, folder)
        self._kept.add(folder.name)
        del self._sizes[batch]

    def discard(self, name: str) -> None:
        if batch := self.batch_of(name):
            del self._sizes[batch]
            shutil.rmtree(self._workplace / batch, ignore_errors=True)

    def close(self) -> None:
        for batch in list(self._sizes):
            self.discard(batch)

    def _path(self, batch: str, name: str) -> Path:
        return user_path(self._workplace / batch / name)
