"""The viewer in a cell of a real JupyterLab. That is at localhost, so the viewer is another site's frame."""

import io
import json
import os
import secrets
import subprocess
import sys
import time

import nbformat
import numpy as np
import pytest
from PIL import Image

from tests import synthetic
from tests.plotting.runs import red

_OFFLINE = [
    "--LabApp.news_url=",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]


@pytest.fixture
def lab(tmp_path):
    """The address of a notebook that opens the viewer."""
    synthetic.write_run(tmp_path / "run", (30, 24))
    notebook = nbformat.v4.new_notebook(
        cells=[nbformat.v4.new_code_cell("import vizdamage as vd\nvd.view('run')")],
        metadata={"kernelspec": {"name": "python3", "display_name": "Python 3"}},
    )
    nbformat.write(notebook, tmp_path / "view.ipynb")
    home, token = tmp_path / "jupyter", secrets.token_hex()
    folders = ("IPYTHONDIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR")
    # The core mode serves the package's own files, wherever it is installed.
    flags = [
        "--core-mode",
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        "--expose-app-in-browser",
    ]
    server = subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *flags, *_OFFLINE],
        cwd=tmp_path,
        env=os.environ | dict.fromkeys(folders, str(home)) | {"JUPYTER_TOKEN": token},
    )
    try:
        deadline = time.monotonic() + 120
        while not (announced := list(home.glob("jpserver-*-open.html"))):
            assert server.poll() is None and time.monotonic() < deadline
            time.sleep(0.2)
        port = json.loads(
            announced[0].with_name(announced[0].name.replace("-open.html", ".json")).read_bytes()
        )["port"]
        yield f"http://localhost:{port}/doc/tree/view.ipynb?token={token}"
    finally:
        server.terminate()
        server.wait(60)


def test_the_viewer_draws_and_steps_inside_a_cell(browser, lab):
    with browser.new_context(viewport={"width": 1400, "height": 1000}) as context:
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.goto(lab)
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
        )
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        viewer = page.frame_locator(".jp-OutputArea iframe")

        def crack_pixels(increment):
            viewer.locator(".pane header", has_text=f"Increment {increment} ").wait_for()
            viewer.locator(".stage[aria-busy=false]").wait_for()
            return red(np.asarray(Image.open(io.BytesIO(viewer.locator(".view").screenshot())))).sum()

        viewer.locator(".pane h2", has_text="crack").click()
        page.keyboard.press("End")
        assert crack_pixels(12) > 1000
        page.keyboard.press("Home")
        assert crack_pixels(0) == 0
