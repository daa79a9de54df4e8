import numpy as np
import pytest

import vizdamage as vd
from tests import reference
from tests.paraview_plugins.pvpython import AWKWARD

LOADS = {"gtn": 0.78, "lemaitre": 0.145}


def broken_cell(model, grid, folder, kinematics="small", **particle):
    """Solve a tiny cell with one particle, in the materials of a reference case."""
    labels = np.zeros(grid, np.uint8)
    labels[(slice(1, 4), slice(2, 5), slice(0, 3))[: len(grid)]] = 1
    tables = reference.tables(f"{model}-pair") | {
        "microstructure": vd.Microstructure(labels, size=[1.0, 0.7, 0.54][: len(grid)]),
        "load": [{"strain": {"xx": LOADS[model], "zz": 0.0}, "increments": 30}],
    }
    tables["phase"][0]["length"] = 0.1
    tables["phase"][1] |= particle
    tables["solver"] = tables.get("solver", {}) | {"kinematics": kinematics}
    return vd.run(vd.Case.from_dict(tables), folder, threads=1, progress=False)


@pytest.fixture(scope="session")
def broken_cells(tmp_path_factory):
    """Runs of both models in 2D and 3D, in a folder with an awkward name."""
    folder = tmp_path_factory.mktemp("runs") / AWKWARD
    return {
        f"{model}-{len(grid)}d": broken_cell(model, grid, folder / f"{model}{len(grid)}")
        for model in LOADS
        for grid in ((12, 10), (10, 8, 6))
    }


@pytest.fixture(scope="session")
def stretched_cell(tmp_path_factory):
    """A run at finite strain whose particle cracks."""
    return broken_cell("lemaitre", (12, 10), tmp_path_factory.mktemp("finite"), "finite", strength=900.0)
