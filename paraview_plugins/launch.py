"""Start ParaView with the filters loaded."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from vizdamage.paraview_plugins import PLUGIN

from vizdamage.errors import InputError
from vizdamage.text.decoding import user_path

PROGRAM_VARIABLE = "VIZDAMAGE_PARAVIEW"
SCENE_SCRIPT = Path(__file__).resolve().with_name("scene.py")

_INSIDE_A_FOLDER = ("", "bin", "Contents/MacOS")
_USUAL_PLACES = (
    ("/Applications", "ParaView*.app"),
    ("C:/Program Files", "ParaView*"),
    ("/opt", "[Pp]ara[Vv]iew*"),
)


def paraview(
    folder: str | os.PathLike[str] | None = None, *, program: str | os.PathLike[str] | None = None
) -> None:
    """Open ParaView with the filters loaded, and wait until it is closed.

    Args:
        folder: A run to show: its last crack among the particles, beside its curve.
        program: ParaView's executable or its folder. By default it is $VIZDAMAGE_PARAVIEW, or is looked for
            on the PATH and in the usual places.
    """
    # ParaView brings its own Python, which this one's packages would break.
    environment = {
        key: value for key, value in os.environ.items() if key not in ("PYTHONHOME", "VIRTUAL_ENV")
    }
    places = [str(PLUGIN.parent), os.environ.get("PV_PLUGIN_PATH", "")]
    environment["PV_PLUGIN_PATH"] = os.pathsep.join(dict.fromkeys(filter(None, places)))
    arguments = []
    if folder is not None:
        from vizdamage.paraview_plugins.opening import describe_scene

        # Passed as data, so that no path is ever read as code.
        environment["VIZDAMAGE_SCENE"] = json.dumps(describe_scene(folder) | {"script": str(SCENE_SCRIPT)})
        arguments = [f"--script={SCENE_SCRIPT}"]
        if not _has_settings():
            # At its very first start ParaView's welcome window would hold up the scene and cover it.
            arguments.append("--disable-registry")
    executable = find_paraview(program)
    if sys.platform == "linux" and not any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    ):
        raise InputError(
            "ParaView needs a display, and DISPLAY is not set. Log in with `ssh -X`, or use "
            "`vizdamage view` or `vizdamage render`, which need none"
        )
    status = subprocess.run([executable, *arguments], env=environment, check=False).returncode
    if status != 0:
        raise InputError(f"{executable} ended with status {status}; its own messages are above")


def find_paraview(program: str | os.PathLike[str] | None = None) -> str:
    """The path of ParaView's executable."""
    named = program or os.environ.get(PROGRAM_VARIABLE)
    if named:
        candidates = [user_path(named)]
    else:
        installed = (path for root, pattern in _USUAL_PLACES for path in Path(root).glob(pattern))
        candidates = sorted(installed, key=os.path.getmtime, reverse=True)
    files = [] if named else ["paraview"]
    for candidate in candidates:
        files += [str(candidate.absolute() / inner / "paraview") for inner in _INSIDE_A_FOLDER]
        files += [str(candidate.absolute()), str(candidate)]
    for file in files:
        if found := shutil.which(file) or shutil.which(f"{file}.exe"):
            return found
    problem = f"there is no ParaView at {os.fspath(named)!r}" if named else "ParaView was not found"
    raise InputError(
        f"{problem}. Give its executable with --program, or in the variable {PROGRAM_VARIABLE}, or put it on "
        "the PATH. To install it: https://www.paraview.org/download/ or "
        "`apt install paraview python3-paraview`"
    )


def _has_settings() -> bool:
    variable = "APPDATA" if sys.platform == "win32" else "XDG_CONFIG_HOME"
    folder = Path(os.environ.get(variable) or os.path.expanduser("~/.config")) / "ParaView"
    return any(not path.stem.endswith("-dr") for path in folder.glob("ParaView*.ini"))
