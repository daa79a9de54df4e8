"""How kernels are compiled, and where compiled code and FFT plans are kept between runs."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import event

# Its annotations lack the settings and options used here.
_numba: Any = numba


@cache
def cache_folder() -> Path | None:
    """The user's cache folder (`VIZDAMAGE_CACHE` moves it), or None if nothing can be written there."""
    folder = Path(os.environ.get("VIZDAMAGE_CACHE") or platformdirs.user_cache_dir("vizdamage"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@cache
def _kernel_version() -> str:
    """Numba misses a change in a function that a kernel calls from another file, so key on all of them."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for folder in ("kernels", "materials", "solver"):
        for path in sorted(package.glob(f"{folder}/**/*.py")):
            source = path.read_bytes()
            if b"vizdamage.kernels.lanes" in source or path.parent.name == "lanes":
                digest.update(source)
    return digest.hexdigest()[:16]


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile with Numba on first use, releasing the GIL, and keep the code outside the install folder."""
    if function is None:
        return lambda later: kernel(later, **options)
    folder = cache_folder()
    users_setting = _numba.config.CACHE_DIR
    if folder is not None:
        _numba.config.CACHE_DIR = str(folder / "kernels" / _kernel_version())
    try:
        return _numba.njit(function, cache=folder is not None, nogil=True, error_model="numpy", **options)
    finally:
        _numba.config.CACHE_DIR = users_setting


def voxel_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, so that threads do not fight over reference counts."""
    return kernel(function, _nrt=False, no_cfunc_wrapper=True)


def formula(function: Callable[..., Any]) -> Any:
    """A piece of a kernel, which LLVM inlines. It cannot be called from Python or allocate arrays."""
    return _numba.njit(
        function,
        forceinline=True,
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
    )


@contextmanager
def on_first_compile(callback: Callable[[], None]) -> Iterator[None]:
    """Call back once if Numba has to compile, rather than load from the cache."""

    class Listener(event.Listener):
        called = False

        def on_start(self, _: event.Event) -> None:
            if not self.called:
                self.called = True
                callback()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
