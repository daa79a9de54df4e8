import pytest

import vizdamage as vd
from tests.results.cases import write_case


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The folder of the default case, run without a break. Tests must not change it."""
    folder = tmp_path_factory.mktemp("unbroken")
    return vd.run(write_case(folder), folder / "run", threads=1, progress=False).folder
