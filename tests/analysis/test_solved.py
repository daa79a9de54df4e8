"""The analysis of a real run, against what the solver itself counted."""

import re

import numpy as np
import pytest

import vizdamage as vd
from tests import reference
from tests.support import CHECKOUT


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Three strips along the load, of two models and three caps, each of which has to break."""
    labels = np.repeat(np.arange(3), 3) * np.ones((10, 1), np.uint8)
    lemaitre = reference.tables("lemaitre-pair")["phase"][0]
    gtn = reference.tables("gtn-pair")["phase"][0] | {"initial_porosity": 0.14, "cap": 0.2}
    phases = [
        material | {"name": f"strip {label}", "labels": [label], "length": 0.2}
        for label, material in enumerate([lemaitre | {"cap": 0.9}, lemaitre | {"cap": 0.5}, gtn])
    ]
    load = [{"strain": {"xx": 0.24}, "increments": 24}]
    case = vd.Case.from_dict({"microstructure": vd.Microstructure(labels), "phase": phases, "load": load})
    return vd.run(case, tmp_path_factory.mktemp("solved") / "composite", threads=1, progress=False)


def test_failed_voxels_are_those_the_solver_counted(run):
    counted = run.response["failed_fraction"]
    assert [increment.measures().failed_fraction for increment in run] == pytest.approx(counted)
    assert set(run[-1].image()["phase"][run.failure_map()["failed"] > 0]) == {0, 1, 2}


def test_the_means_of_the_phases_add_up_to_those_of_the_cell(run):
    means = run.phase_means()
    assert list(means) == ["strip 0", "strip 1", "strip 2"]
    assert sum(phase["stress_xx"] for phase in means.values()) / 3 == pytest.approx(run.response["stress_xx"])
    # Strips along the load all have the cell's strain.
    assert means["strip 1"]["strain_xx"] == pytest.approx(run.response["strain_xx"])


@pytest.mark.parametrize(
    ("page", "printed", "written"),
    [
        ("cracks.md", "First spanning crack", "crack.vtp"),
        ("how-to/crack-origin.md", "first voxel fails", "deformed.vtu"),
    ],
)
def test_the_documented_scripts(page, printed, written, run, monkeypatch, capsys):
    monkeypatch.chdir(run.folder.parent)
    exec(
        "".join(re.findall(r"```python\n(.*?)```", (CHECKOUT / "docs" / page).read_text("utf-8"), re.DOTALL)),
        {},
    )
    assert printed in capsys.readouterr().out
    assert (run.folder.parent / written).stat().st_size > 0
