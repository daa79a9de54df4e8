"""The commands of the how-to page, on a coarser grid."""

import re
import runpy
import shlex
import sys

import vizdamage as vd
from tests.support import CHECKOUT
from vizdamage.cli.main import main


def test_the_page_leads_to_a_spanning_crack(tmp_path, monkeypatch):
    page = (CHECKOUT / "docs/how-to/scan-to-crack.md").read_text(encoding="utf-8")
    script, *commands = re.findall(r"```sh\n(.*)\n```", page.replace("--coarsen 4", "--coarsen 9"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["grey_scan"])
    runpy.run_module(script.split()[2], run_name="__main__")
    for command in commands:
        assert main(shlex.split(command)[1:] + ["--threads", "1"] * (" run " in command)) == 0
    assert vd.inspect("scan")["spanning"]
