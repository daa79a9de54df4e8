"""Writing beside readers, with a stand-in for Windows, where an open file keeps its name."""

import errno
import os
import threading
from pathlib import Path

import pytest

from tests.results.cases import listed
from vizdamage import InputError
from vizdamage.results import files, layout
from vizdamage.results.checkpoints import remove_old_checkpoints
from vizdamage.results.collection import CollectionWriter
from vizdamage.text import saving


@pytest.fixture
def open_files(monkeypatch):
    """A set of paths that can be neither replaced nor removed."""
    held = set()

    def guarded(change):
        def refusing(*paths, **options):
            if held & set(map(Path, paths)):
                raise PermissionError(errno.EACCES, "Access is denied")
            return change(*paths, **options)

        return refusing

    monkeypatch.setattr(os, "replace", guarded(os.replace))
    monkeypatch.setattr(os, "unlink", guarded(os.unlink))
    return held


def read_for_a_moment(open_files, path):
    open_files.add(path)
    threading.Timer(0.1, open_files.clear).start()


@pytest.mark.parametrize("write", [files.write_whole, lambda *both: saving.save_bytes(*both, overwrite=True)])
def test_a_file_is_replaced_once_its_reader_has_closed_it(tmp_path, open_files, write):
    path = tmp_path / "file"
    path.write_bytes(b"old")
    read_for_a_moment(open_files, path)
    write(path, b"new")
    assert path.read_bytes() == b"new"


@pytest.mark.parametrize("remove", [remove_old_checkpoints, layout.CHECKPOINTS.remove])
def test_a_file_is_removed_once_its_reader_has_closed_it(tmp_path, open_files, remove):
    paths = [tmp_path / layout.CHECKPOINTS.name(number) for number in range(3)]
    for path in paths:
        files.write_whole(path, b"")
    read_for_a_moment(open_files, paths[0])
    remove(tmp_path)
    assert not paths[0].exists()


def test_a_reader_that_never_closes_is_named_and_does_not_stop_the_series(tmp_path, open_files, monkeypatch):
    monkeypatch.setattr(saving, "_PATIENCE_SECONDS", 0.01)
    path = tmp_path / layout.COLLECTION
    collection = CollectionWriter(path, {})
    open_files.add(path)
    for number in range(100):
        collection.add(number, number)
        assert len(listed(tmp_path)) == number + 1
    with pytest.raises(InputError, match="open in another program"):
        saving.save_bytes(path, b"", overwrite=True)


def test_a_mount_that_cannot_flush_is_used_but_a_failed_flush_is_an_error(tmp_path, monkeypatch):
    def fsync(_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "fsync", fsync)
    number = errno.EINVAL
    files.write_whole(tmp_path / "file", b"kept", durable=True)
    files.flush_to_disk(tmp_path / "file")
    number = errno.EIO
    with pytest.raises(OSError, match=os.strerror(errno.EIO)):
        files.write_whole(tmp_path / "file", b"lost", durable=True)
    assert (tmp_path / "file").read_bytes() == b"kept"
