import numpy as np
import pytest

import vizdamage as vd
from tests.solver import cases

UNIFORM = np.zeros((2, 2), int)


def notes(folder, case):
    return " ".join(vd.run(case, folder, threads=1, progress=False).notes)


@pytest.mark.parametrize(
    ("load", "expected"),
    [
        (cases.pull(0.19, 8), "too coarse"),
        (cases.pull(0.02, 20), "still rising"),
        (cases.pull(0.19, 200), ""),
        ({"strain": {"xx": 0.19}}, ""),
        ({"strain": {"xx": 0.3}}, 'kinematics = "finite"'),
    ],
)
def test_what_the_curve_shows_is_noted_and_a_sound_run_has_no_note(tmp_path, load, expected):
    found = notes(
        tmp_path, cases.build(cases.tables([cases.LEMAITRE], load) | {"output": {"every": 500}}, UNIFORM)
    )
    assert expected in found and bool(found) == bool(expected)


def test_the_last_point_of_a_rising_curve_is_not_called_its_peak(tmp_path, capsys):
    vd.run(cases.build(cases.tables([cases.LEMAITRE], cases.pull(0.02, 2)), UNIFORM), tmp_path, threads=1)
    assert "Peak" not in (printed := capsys.readouterr().out) and "--resume" in printed


@pytest.mark.parametrize(
    ("second", "composite", "is_noted"), [(0.62, False, True), (0.62, True, False), (0.8, False, False)]
)
def test_whole_voxels_are_noted_where_discs_crowd(tmp_path, second, composite, is_noted):
    cell = vd.Packing([[0.3, 0.3], [second, second - 0.3]], 0.14).voxelize(24, composite_voxels=composite)
    case = cases.on_cell(cases.tables([cases.J2, cases.PARTICLE], cases.pull(0.001, 1)), cell)
    assert ("composite_voxels = true" in notes(tmp_path, case)) == is_noted


def test_flowing_past_the_end_of_a_table_is_warned_of(tmp_path, recwarn):
    phase = cases.J2 | {"hardening": {"law": "table", "points": [[0.0, 200.0], [0.05, 300.0]]}}
    assert not notes(tmp_path / "a", cases.build(cases.tables([phase], cases.pull(0.03, 2)), UNIFORM))
    assert not recwarn.list
    with pytest.warns(vd.InputWarning, match="100% of phase 'phase 0' has flowed past"):
        assert "0.05" in notes(
            tmp_path / "b", cases.build(cases.tables([phase], cases.pull(0.08, 2)), UNIFORM)
        )
