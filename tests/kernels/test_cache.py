"""The cache of compiled code, as many processes in one home folder use it."""

import errno
import itertools
import os
import shutil
from pathlib import Path

import pytest
from numba.core import registry

from vizdamage.kernels import cache, compiling


def halve(value):
    return value / 2


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "cache_folder", lambda: tmp_path / "cache")
    yield tmp_path / "cache"
    cache.processor.cache_clear()


def start(value):
    """As a new process would: the result, and whether it had to be compiled."""
    kernel = compiling.kernel(halve)
    return kernel(value), bool(kernel.stats.cache_misses)


def files(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_first_starts_at_once_never_file_one_signature_under_another(home, monkeypatch):
    slow = []
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", lambda draft, name: slow.append((Path(name), Path(draft).read_bytes())))
        assert (start(3), start(5.0)) == ((1.5, True), (2.5, True))
    for order in itertools.permutations(slow):
        shutil.rmtree(home)
        for path, content in order:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        assert (start(3), start(5.0)) == ((1.5, False), (2.5, False))


def test_each_processor_and_set_of_features_has_its_own_folder(home, monkeypatch):
    codegen = registry.cpu_target.target_context.codegen()
    system, model, features = codegen.magic_tuple()
    for described in [(system, model, features), (system, "older", features), (system, model, "-avx512f")]:
        monkeypatch.setattr(type(codegen), "magic_tuple", lambda _, described=described: described)
        cache.processor.cache_clear()
        assert (start(3), start(3)) == ((1.5, True), (1.5, False))
    assert len({path.parent for path in files(home)}) == 3


def test_a_damaged_file_is_made_again(home):
    start(3)
    for path in files(home):
        path.write_bytes(path.read_bytes()[:100])
    assert (start(3), start(3)) == ((1.5, True), (1.5, False))


def test_a_full_home_folder_stops_nothing(home, monkeypatch):
    def over_quota(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(os, "replace", over_quota)
    assert start(3) == (1.5, True)
    assert not files(home)
