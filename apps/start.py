"""Set vizdamage up in this checkout's .venv, then run it. Needs nothing but Python 3.11 or later.

python apps/start.py ARGUMENTS           runs `vizdamage ARGUMENTS`, such as `demo`
python apps/start.py --test [ARGUMENTS]  runs `pytest ARGUMENTS`
"""

from __future__ import annotations

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
ENVIRONMENT = CHECKOUT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(PROGRAMS / ("python.exe" if os.name == "nt" else "python"))
OLDEST_PYTHON = (3, 11)
TEST_EXTRAS = "[test,mpi]"


def succeeds(*command: str) -> bool:
    try:
        return subprocess.run(command, capture_output=True, check=False).returncode == 0
    except OSError:
        return False


def make_environment() -> list[str]:
    """Make .venv unless it works already, and return the command that installs into it."""
    if not succeeds(PYTHON, "-c", ""):
        venv.create(ENVIRONMENT, symlinks=os.name != "nt")
    own_pip = [PYTHON, "-m", "pip"]
    if succeeds(*own_pip, "--version") or succeeds(PYTHON, "-m", "ensurepip"):
        return own_pip
    # Debian and Ubuntu ship Python without ensurepip; a pip from outside can fill the environment too.
    outer_pip = [sys.executable, "-m", "pip", "--python", PYTHON]
    if succeeds(*outer_pip, "--version"):
        return outer_pip
    sys.exit("This Python has no pip. On Debian or Ubuntu: sudo apt-get install python3-venv")


def install(extras: str) -> None:
    """Install the checkout, unless that was done with this pyproject.toml, in this place."""
    state = hashlib.sha256((CHECKOUT / "pyproject.toml").read_bytes() + os.fsencode(CHECKOUT)).hexdigest()
    stamp = ENVIRONMENT / "installed.txt"
    installed = stamp.read_text().split() if stamp.exists() and os.path.exists(PYTHON) else []
    if installed in ([state, *extras.split()], [state, TEST_EXTRAS]):
        return
    print(f"Installing vizdamage in {ENVIRONMENT}. This takes a minute or two, once.", file=sys.stderr)
    command = [
        *make_environment(),
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "--editable",
        f".{extras}",
    ]
    if subprocess.run(command, cwd=CHECKOUT, stdout=sys.stderr, check=False).returncode != 0:
        sys.exit("The installation failed; pip's message is above.")
    stamp.write_text(f"{state} {extras}")


def hand_over(*arguments: str) -> None:
    """Become the environment's Python, so that signals and the exit status are the command's own."""
    os.environ["PATH"] = os.pathsep.join([str(PROGRAMS), os.environ.get("PATH", "")])
    if os.name != "nt":
        os.execv(PYTHON, [PYTHON, *arguments])
    child = subprocess.Popen([PYTHON, *arguments])
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The child gets Ctrl-C too, and ends in its own time.
    sys.exit(child.wait())


def main(arguments: list[str]) -> None:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"vizdamage needs Python 3.11 or later, but this is {sys.version.split()[0]}.")
    if arguments[:1] == ["--test"]:
        install(TEST_EXTRAS)
        os.chdir(CHECKOUT)
        hand_over("-m", "pytest", "--numprocesses=2", "--dist=loadfile", *arguments[1:])
    else:
        install("")
        hand_over("-P", "-m", "vizdamage", *arguments)


if __name__ == "__main__":
    main(sys.argv[1:])
