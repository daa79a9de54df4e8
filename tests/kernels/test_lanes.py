import numpy as np
import pytest

from vizdamage.kernels.compiling import formula
from vizdamage.kernels.lanes import WIDTH, exp, load, log, store


@formula
def fill(x, out):
    for i in range(0, x.shape[1], WIDTH):
        store(out, (0, i), exp(load(x, (0, i))))
        store(out, (1, i), log(load(x, (1, i))))


def test_exp_and_log_match_numpy():
    import numba

    random = np.random.default_rng(0)
    wide, near = random.uniform(-690, 690, 4000), random.uniform(-1, 1, 4000) ** 9
    x = np.array([np.concatenate([wide, near]), np.exp(np.concatenate([wide, near]))])
    out = np.empty_like(x)
    numba.njit(lambda x, out: fill(x, out))(x, out)
    assert out[0] == pytest.approx(np.exp(x[0]), rel=1e-13, abs=0)
    assert out[1] == pytest.approx(np.log(x[1]), rel=1e-14, abs=0)
