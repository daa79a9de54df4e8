"""The viewer that watches a run."""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Self

from vizdamage.errors import ConvergenceError
from vizdamage.parallel.communicator import Communicator
from vizdamage.results.stopping import StopRequest


class ViewerProcess:
    """A process of its own, so that drawing never holds up the solver. It stays open after the run."""

    def __init__(self, folder: Path, wanted: bool) -> None:
        self._command = [sys.executable, "-P", "-m", "vizdamage", "view", str(folder.absolute())]
        self._wanted = wanted
        self._process: subprocess.Popen[bytes] | None = None

    def open(self) -> None:
        if self._wanted:
            self._process = subprocess.Popen(self._command, stdin=subprocess.DEVNULL)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if self._process is None:
            return
        try:
            if (error is None or isinstance(error, ConvergenceError)) and self._process.poll() is None:
                if error is not None:
                    print(
                        "The run did not converge; the cause follows when the viewer is closed.", flush=True
                    )
                with suppress(KeyboardInterrupt), StopRequest(Communicator()).listening():
                    self._process.wait()
        finally:
            self._process.terminate()
            self._process.wait()
