"""Check an installed copy, from its own environment: every file shipped, and the commands run."""

import importlib.metadata
import re
import subprocess
import sys
from pathlib import Path

import pyvista

import vizdamage

CHECKOUT = Path(__file__).resolve().parents[1]
INSTALLED = Path(vizdamage.__file__).parent
HOMES = {"vizdamage": "", "apps": "apps", "paraview_plugins": "paraview_plugins"}


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


assert INSTALLED.is_relative_to(sys.prefix), f"vizdamage was imported from {INSTALLED}"
for folder, home in HOMES.items():
    for name in output_of("git", "-C", CHECKOUT / folder, "ls-files").splitlines():
        assert (INSTALLED / home / name).is_file(), f"{folder}/{name} is not shipped: see pyproject.toml"
top_level = importlib.metadata.distribution("vizdamage").read_text("top_level.txt") or ""
assert top_level.split() == ["vizdamage"], f"the top-level modules are {top_level.split()}"

command = Path(sys.executable).with_name("vizdamage")
output_of(command, "example", "lemaitre-disc")
print(output_of(command, "run", "lemaitre-disc.toml", "-o", "run", "--grid", "24"))
output_of(command, "render", "run", "-o", "crack.png")
assert Path("crack.png").stat().st_size > 0

manual = (CHECKOUT / "docs/paraview.md").read_text(encoding="utf-8")
Path("batch.py").write_text(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)[0], encoding="utf-8")
output_of("pvpython", "batch.py", output_of(command, "paraview", "--path").strip(), "run")
assert pyvista.read("crack.vtp").n_cells == vizdamage.Run("run")[-1].crack(centre=True).n_cells > 0
