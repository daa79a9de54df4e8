"""FFTW's plans, kept between runs."""

import contextlib
import threading
from collections.abc import Iterator

import numpy as np
import pyfftw

from vizdamage.errors import InputError
from vizdamage.kernels.cache import cache_folder, digest, processor
from vizdamage.text.saving import save_bytes

# FFTW has one store of wisdom, which is not thread-safe. pyFFTW locks planning, but not the wisdom calls.
_WISDOM = threading.Lock()


def plan_pair(
    signal: np.ndarray, spectrum: np.ndarray, axes: tuple[int, ...]
) -> tuple[pyfftw.FFTW, pyfftw.FFTW]:
    """The forward and backward transforms, to be made within `remembered`. It overwrites both arrays."""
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
    path = folder / "plans" / f"{digest(problem, processor(), pyfftw.__version__)}.wisdom"
    with _WISDOM:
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
