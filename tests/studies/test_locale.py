import os

from tests.results.cases import tables, write_case
from tests.support import run_command

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def test_accents_in_a_variant_and_in_a_file_name_work_in_an_ascii_locale(tmp_path):
    write_case(tmp_path, tables(increments=1))
    (tmp_path / "particle.csv").rename(tmp_path / "bille-é.csv")
    study = 'case = "case.toml"\n[[variant]]\nname = "trempé"\nmicrostructure.spheres = "bille-é.csv"'
    (tmp_path / "study.toml").write_text(study, "utf-8")
    done = run_command(
        "study", "study.toml", "-o", "out", "--threads", 1, cwd=tmp_path, env=os.environ | ASCII
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out/runs/trempé/response.csv").exists()
    assert "\ntrempé,trempé,finished" in (tmp_path / "out/study.csv").read_text("utf-8")
