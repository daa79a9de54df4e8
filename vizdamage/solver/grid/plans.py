"""FFTW's plans, kept between runs."""

import contextlib
import hashlib
import platform
from collections.abc import Iterator

import numpy as np
import pyfftw

from vizdamage.errors import InputError
from vizdamage.kernels.compiling import cache_folder
from vizdamage.text.saving import save_bytes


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
            with contextlib.suppress(InputError):
                save_bytes(path, pyfftw.export_wisdom()[1], overwrite=True)
    finally:
        pyfftw.import_wisdom(callers_own)
