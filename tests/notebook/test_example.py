"""The example notebook, executed by a real kernel."""

import base64
import io
import re

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from PIL import Image

import vizdamage as vd
from tests.plotting.runs import red
from tests.support import CHECKOUT


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("notebook")


@pytest.fixture(scope="module")
def outputs(folder):
    """Those of each code cell, by its last line."""
    notebook = nbformat.read(CHECKOUT / "docs/how-to/example.ipynb", as_version=4)
    with pytest.MonkeyPatch.context() as patch:
        for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
            patch.setenv(name, str(folder / "jupyter"))
        patch.delenv("MPLBACKEND")
        NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    return {cell.source.splitlines()[-1]: cell.outputs for cell in notebook.cells if cell.cell_type == "code"}


def only(outputs, start, kind):
    (cell,) = (shown for line, shown in outputs.items() if line == start or line.startswith(f"{start}("))
    (content,) = (output.data[kind] for output in cell if kind in output.get("data", ()))
    return content


def test_a_run_shows_one_bar_and_no_line_for_each_increment(outputs):
    assert re.search("<progress.*damage 0.990", only(outputs, "run = vd.run", "text/html"))
    assert not any("increment 1 " in output.get("text", "") for cell in outputs.values() for output in cell)


def test_each_plot_is_shown_once(outputs):
    cell, run, increment = (
        np.asarray(Image.open(io.BytesIO(base64.b64decode(only(outputs, f"{name}.plot", "image/png")))))
        for name in ("case.microstructure", "run", "run[-1]")
    )
    assert not red(cell).any() and red(run).sum() > 2000
    assert increment.shape[:2] == (700, 700)


def test_the_case_and_the_run_show_their_figures(outputs, folder):
    peak = vd.Run.load(folder / "notebook-example/discs").response["stress_xx"].max()
    assert "lemaitre" in only(outputs, "case", "text/html")
    assert f"{peak:.6g}" in only(outputs, "run", "text/html")


def test_the_viewer_does_not_block_and_nothing_warns(outputs):
    assert only(outputs, "viewer", "text/html").startswith('<iframe src="http://127.0.0.1:')
    assert [
        output.text for cell in outputs.values() for output in cell if output.get("name") == "stderr"
    ] == []
