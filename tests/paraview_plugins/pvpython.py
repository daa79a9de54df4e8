"""Drive the real ParaView."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pyvista as pv
from vizdamage.paraview_plugins import PLUGIN

from tests.support import CHECKOUT, require_program

AWKWARD = 'l\'été "à 45°" & $HOME, %d'


def pvpython(*arguments, folder, **environment):
    """Run it away from the checkout, so that it cannot import vizdamage. Returns what it printed."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "PV_"))}
    command = [require_program("pvpython"), "--dr", *map(str, arguments)]
    done = subprocess.run(
        command,
        cwd=folder,
        env=inherited | environment,
        capture_output=True,
        text=True,
        timeout=600,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def documented_scripts():
    page = (CHECKOUT / "docs" / "paraview.md").read_text("utf-8")
    return re.findall(r"```python\n(.*?)```", page, re.DOTALL)


class Outputs:
    """The results of jobs, run in one pvpython with a copy of the plugin folder.

    A job is (file, times, *filters), and a filter is its name or (name, properties).
    """

    def __init__(self, jobs, folder):
        self.folder = folder
        copy = shutil.copytree(PLUGIN.parent, folder / AWKWARD)
        listed = {
            name: {
                "file": str(file),
                "times": times,
                "filters": [(step, {}) if isinstance(step, str) else step for step in filters],
            }
            for name, (file, times, *filters) in jobs.items()
        }
        (folder / "jobs.json").write_text(json.dumps(listed))
        driver = Path(__file__).with_name("driver.py")
        self.printed = pvpython(driver, copy / PLUGIN.name, "jobs.json", folder=folder)
        self.messages = json.loads((folder / "messages.json").read_text())

    def get(self, name, time=0):
        """An output that came with no message."""
        assert self.messages[name] == ""
        return self.read(name, time)

    def read(self, name, time=0):
        (path,) = self.folder.glob(f"{name} {time:g}.???")
        if path.suffix != ".npz":
            return pv.read(path)
        with np.load(path) as columns:
            return dict(columns)
