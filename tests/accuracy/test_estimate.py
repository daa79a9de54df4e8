import json

import numpy as np
import pytest

import vizdamage as vd
from tests import reference
from tests.solver import cases
from tests.support import run_command
from vizdamage.accuracy import companions
from vizdamage.accuracy.estimate import grid_error


def pair(voxels, **changes):
    data = reference.tables("lemaitre-pair") | {"solver": {"stop_stress_fraction": 0.4}} | changes
    data["microstructure"] |= {"grid": [voxels] * 2, "composite_voxels": True}
    return vd.Case.from_dict(data, reference.FOLDER)


def test_the_error_covers_the_distance_to_a_fine_grid_and_inspect_shows_it(tmp_path):
    run = vd.run(pair(32), tmp_path, threads=1, progress=False)
    assert run.estimate == {}
    done = run_command("run", tmp_path / "resolved-case.toml", "-o", tmp_path, "--resume", "--estimate-error")
    assert done.returncode == 0 and done.stdout.count("±") == 2
    found = json.loads(run_command("inspect", tmp_path, "--json").stdout)
    # The paper's algorithm on 128² fails at 0.0620.
    assert abs(found["strain_at_failure"] - 0.0620) < found["strain_at_failure_error"] < 0.1 * 0.0620
    assert 0 < found["peak_stress_error"] < 0.03 * found["peak_stress"]


def test_an_error_of_the_assumed_order_is_found_exactly():
    def answer(edge):
        return np.array([800 - 12 * edge, 0.1 + 0.004 * edge**2])

    assert grid_error(answer(1), answer(4 / 3), answer(1.6), 4 / 3, 1.6, True) == pytest.approx([12, 0.004])
    whole = grid_error(np.array([850, 0.08]), answer(4 / 3), answer(1.6), 4 / 3, 1.6, False)
    assert whole[0] >= 50 and whole[1] >= 0.02


def test_a_uniform_cell_has_only_the_error_of_its_increments(tmp_path):
    def solved(increments):
        load = cases.pull(0.5, increments, stress_ratio={"yy": 0.6, "zz": 0.6})
        data = cases.tables([cases.GTN], load, stop_stress_fraction=0.4) | {"output": {"every": 1000}}
        case = cases.build(data, np.zeros((2, 2, 2), int))
        return vd.run(
            case, tmp_path / str(increments), threads=1, progress=False, estimate_error=increments < 1000
        )

    coarse, fine = solved(100), solved(1000)
    true = abs(coarse.summary()["strain_at_failure"] - fine.summary()["strain_at_failure"])
    true /= 1 - 100 / 1000  # The error is of first order, so the fine run still has a tenth of it.
    assert 0.7 * true < coarse.estimate["strain_at_failure_error"] < 3 * true


def test_a_grid_that_is_too_coarse_gets_no_number_but_a_grid_that_does(tmp_path):
    with pytest.warns(vd.InputWarning, match="less than a voxel"):
        case = pair(12, load=[cases.pull(0.01, 2)])
    estimate = vd.run(case, tmp_path / "a", threads=1, progress=False, estimate_error=True).estimate
    assert estimate["peak_stress_error"] is None and "too coarse" in estimate["message"]
    advised = pair(int(estimate["message"].split()[-1]), load=[cases.pull(0.01, 2)])
    assert (
        vd.run(advised, tmp_path / "b", threads=1, progress=False, estimate_error=True).estimate[
            "peak_stress_error"
        ]
        > 0
    )


def test_an_image_keeps_its_fractions_on_a_grid_that_does_not_divide_it():
    labels = 7 * vd.Packing([[0.3, 0.4], [0.8, 0.9]], 0.2).voxelize((34, 26)).labels
    data = cases.tables([cases.J2, cases.PARTICLE], cases.pull(0.01, 1))
    data["phase"][1]["labels"] = [7]
    coarse = companions.on_grid(cases.build(data, labels), 0.625).microstructure
    assert coarse.grid == (22, 16)
    assert coarse.fractions()[7] == pytest.approx((labels == 7).mean(), rel=1e-5)
