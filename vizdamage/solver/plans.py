"""FFTW's plans, kept between runs."""

import contextlib
import hashlib
import os
import platform
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyfftw

from vizdamage.compiling import cache_folder


def plan_pair(
    signal: np.ndarray, spectrum: np.ndarray, axes: tuple[int, ...]
) -> tuple[pyfftw.FFTW, pyfftw.FFTW]:
    """The forward and backward transforms. Planning overwrites both arrays."""
    flags = ("FFTW_MEASURE", "FFTW_DESTROY_INPUT")
    return (
        pyfftw.FFTW(signal, spectrum, axes, "FFTW_FORWARD", flags, planning_timelimit=2.0),
        pyfftw.FFTW(spectrum, signal, axes, "FFTW_BACKWARD", flags, planning_timelimit=2.0),
    )


@contextlib.contextmanager
def remembered(problem: object) -> Iterator[None]:
    """Reuse the plans made for the same problem before, which also makes its round-off repeat.

    Each problem has its own file, so that runs at the same time do not drop each other's plans.
    """
    folder = cache_folder()
    if folder is None:
        yield
        return
    name = hashlib.sha256(repr((problem, platform.machine(), pyfftw.__version__)).encode()).hexdigest()[:16]
    path = folder / "plans" / f"{name}.wisdom"
    known = b""
    with contextlib.suppress(OSError):
        known = path.read_bytes()
    callers_own = pyfftw.export_wisdom()
    pyfftw.forget_wisdom()
    try:
        usable = bool(known) and pyfftw.import_wisdom((b"", known, b""))[1]
        yield
        if not usable:
            with contextlib.suppress(OSError):
                _replace(path, pyfftw.export_wisdom()[1])
    finally:
        pyfftw.import_wisdom(callers_own)


def _replace(path: Path, content: bytes) -> None:
    path.parent.mkdir(exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
        file.write(content)
    os.replace(file.name, path)
