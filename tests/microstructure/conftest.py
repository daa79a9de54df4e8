import warnings

import pytest


@pytest.fixture
def seams_allowed():
    warnings.filterwarnings("ignore", ".*is not periodic")
