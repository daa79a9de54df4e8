import warnings

import pytest

import vizdamage as vd
from vizdamage.case import examples
from vizdamage.studies.plan import read_plan


@pytest.mark.parametrize("name", examples.summaries())
def test_an_example_stands_alone_and_does_not_warn(tmp_path, name):
    path = vd.example(name, tmp_path / "new folder")
    with warnings.catch_warnings(action="error"):
        if examples.is_study(name):
            cases = [vd.Case.from_dict(run.tables, run.case_folder, run.grid) for run in read_plan(path)]
            assert len({(repr(case.to_dict()), case.microstructure) for case in cases}) == len(cases) > 1
        else:
            assert len(vd.Case.load(path).phases) == 2


def test_an_edited_file_is_kept(tmp_path):
    vd.example("gtn-disc", tmp_path)
    vd.example("lemaitre-disc", tmp_path)  # They share disc.csv.
    (tmp_path / "disc.csv").write_text("mine")
    with pytest.raises(vd.InputError, match=r"disc\.csv exists"):
        vd.example("study-gtn-grid-2d", tmp_path)
    assert (tmp_path / "disc.csv").read_text() == "mine"
    assert not (tmp_path / "study-gtn-grid-2d.toml").exists()
    vd.example("gtn-disc", tmp_path, overwrite=True)
    assert (tmp_path / "disc.csv").read_text().startswith("x,y,radius")
