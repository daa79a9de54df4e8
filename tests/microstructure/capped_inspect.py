"""Run `vizdamage inspect` for each line of JSON on standard input, under a cap on memory and time.

A library that crashes or hangs on a damaged file then ends this process, and not the test run.
"""

import contextlib
import io
import json
import resource
import signal
import sys

import psutil

import vizdamage.microstructure.surfaces  # noqa: F401  (the libraries' own size does not count)
from vizdamage.cli.main import main

MEMORY, CPU_SECONDS = 1 << 30, 20

if __name__ == "__main__":
    resource.setrlimit(
        resource.RLIMIT_AS,
        (psutil.Process().memory_info().vms + MEMORY, resource.getrlimit(resource.RLIMIT_AS)[1]),
    )
    for line in sys.stdin:
        signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
        with (
            contextlib.redirect_stdout(io.StringIO()) as out,
            contextlib.redirect_stderr(io.StringIO()) as err,
        ):
            status = main(["inspect", "--json", *json.loads(line)])
        print(json.dumps([status, out.getvalue(), err.getvalue()]), flush=True)
