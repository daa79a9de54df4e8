import pytest

import vizdamage as vd
from tests import synthetic
from tests.paraview_plugins.pvpython import AWKWARD


@pytest.fixture(scope="session")
def broken_cells(tmp_path_factory):
    """Runs of both models in 2D and 3D, in a folder with an awkward name."""
    folder = tmp_path_factory.mktemp("runs") / AWKWARD
    return {
        f"{model}-{len(grid)}d": vd.Run(
            synthetic.write_run(folder / f"{model}{len(grid)}", grid, field=field)
        )
        for model, field in (("gtn", "effective_porosity"), ("lemaitre", "damage"))
        for grid in ((16, 12), (12, 10, 8))
    }
