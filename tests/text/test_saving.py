"""What holds for every file that a user names."""

import pytest

import vizdamage as vd
from tests import synthetic
from tests.case import samples
from vizdamage.text.saving import drafting


def savers():
    case, packing = vd.Case.from_dict(samples.tables()), vd.pack(count=2, fraction=0.1)
    return {
        "a.toml": case.save,
        "a.vti": case.microstructure.save,
        "a.png": case.microstructure.save_picture,
        "a.csv": packing.save,
    }


@pytest.fixture
def home(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    assert not (tmp_path / "~").exists()


def test_no_save_replaces_a_file_unasked(home):
    for name, save in savers().items():
        (home / name).write_text("mine")
        with pytest.raises(vd.InputError, match="overwrite=True"):
            save(f"~/{name}")
        assert (home / name).read_text() == "mine"
        assert not (home / "a.labels.npy").exists() or name != "a.toml"
        save(f"~/{name}", overwrite=True)
        assert (home / name).read_bytes() != b"mine"


def test_a_tilde_is_the_home_folder_when_reading(home):
    vd.example("lemaitre-disc", "~/cases")
    assert vd.Case.load("~/cases/lemaitre-disc.toml").microstructure.dimension == 2
    assert len(vd.Packing.load("~/cases/disc.csv")) == 1
    assert vd.Microstructure.load("~/cases/disc.csv", grid=8).grid == (8, 8)
    synthetic.write_run(home / "run", (6, 5), 2)
    assert len(vd.Run("~/run")) == vd.inspect("~/run")["images"] == 3


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(vd.InputError, match=r"a\.txt: No space"), drafting(tmp_path / "a.txt") as draft:
        draft.write_text("ne")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
