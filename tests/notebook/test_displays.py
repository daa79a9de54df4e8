import shutil
from html.parser import HTMLParser

import matplotlib as mpl
import numpy as np
import pytest

import vizdamage as vd
from tests import synthetic
from tests.plotting.runs import red
from vizdamage.studies.results import Study

NAME = "<script>alert(1)</script> & $x$"


class Shown(HTMLParser):
    def __init__(self, subject):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(subject._repr_html_())

    def handle_starttag(self, tag, _):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += f"{data}|"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return vd.Run.load(
        synthetic.write_run(tmp_path_factory.mktemp("run"), (16, 12), names=("m", NAME), every=2)
    )


def test_names_from_files_stay_text(run, tmp_path):
    study = Study(tmp_path, [{"run": NAME, NAME: [8, 8], "status": "failed", "peak_stress": None}], [], "")
    for subject in (run, run.case, study):
        shown = Shown(subject)
        assert NAME in shown.text and "script" not in shown.tags


def test_a_study_shows_its_table_its_convergence_and_its_pictures(tmp_path):
    rows = [{"run": "a", "grid": [8, 8], "peak_stress": 100.0, "message": ""}]
    convergence = [{"runs": "all", "figure": "peak_stress", "grids": ["8x8", "16x16"], "change": -0.025}]
    (tmp_path / "curves.png").write_bytes(b"a picture")
    shown = Shown(Study(tmp_path, rows, convergence, ""))
    assert "run|grid|peak_stress|a|8x8|100|" in shown.text and "8x8 → 16x16|-2.50%" in shown.text
    assert shown.tags.count("img") == 1


def test_a_run_that_is_empty_or_gone_is_still_shown(run, tmp_path):
    synthetic.start_run(tmp_path / "empty", (8, 8))[1].close()
    assert "interrupted" in Shown(vd.Run.load(tmp_path / "empty")).text
    gone = vd.Run.load(shutil.copytree(run.folder, tmp_path / "gone"))
    shutil.rmtree(gone.folder)
    assert "p" in (shown := Shown(gone)).tags and "gone" in shown.text


def test_an_increment_of_a_thinned_run_draws_itself(run):
    picture = run[2].plot(size=(400, 300), curve=False)
    assert any(text.get_text().startswith("Increment 4 ") for text in picture.texts)
    with pytest.raises(vd.InputError, match="run's plot"):
        run[2].plot(strain=0.01)


def test_a_plot_neither_follows_nor_changes_the_settings_of_matplotlib(run):
    plain = run.plot(size=(500, 260)).pixels()
    with mpl.rc_context({"font.size": 30, "figure.facecolor": "black", "text.usetex": True}):
        assert np.array_equal(run.plot(size=(500, 260)).pixels(), plain) and red(plain).any()
        assert mpl.rcParams["font.size"] == 30
