"""A Python process that stops in good order when its parent closes its standard input, or dies.

Windows has no signal for that: `Popen.terminate` kills there, and no checkpoint would be saved.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any, BinaryIO

from vizdamage.parallel.launcher import environment_outside_job


def start_child(function: Callable[[], object], *arguments: str, **streams: Any) -> "subprocess.Popen[bytes]":
    """Call a module's function in a new process, with these `sys.argv`. It should call `follow_parent`."""
    name = function.__name__
    script = f"from {function.__module__} import {name}; raise SystemExit({name}())"
    # The same file names and the same modules as here, even if this script changed sys.path.
    command = [sys.executable, "-P", "-X", f"utf8={sys.flags.utf8_mode}", "-c", script, *arguments]
    environment = environment_outside_job() | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    return subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, **streams)


def follow_parent(read: Callable[[BinaryIO], object] = lambda pipe: pipe.read()) -> None:
    """In a thread, `read` what the parent sends until it ends; then act as on SIGTERM.

    On Windows, a library that looks at standard input as it loads waits for any read of that pipe to end.
    OpenBLAS does (numpy issue 24290). So both copies of it load first, and later libraries find no pipe.
    """
    import scipy.linalg  # noqa: F401

    pipe = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)

    def follow() -> None:
        try:
            read(pipe)
        finally:
            signal.raise_signal(signal.SIGTERM)

    threading.Thread(target=follow, daemon=True).start()
