import json

import numpy as np
import pytest
from PIL import Image

import vizdamage as vd
from tests.case import samples
from tests.synthetic import write_run
from vizdamage.cli.main import main
from vizdamage.parallel import resources


@pytest.fixture
def inspect(capsys):
    """Both forms of the command's output: the text and the JSON."""

    def call(*arguments):
        outputs = []
        for form in ([], ["--json"]):
            assert main(["inspect", *map(str, arguments), *form]) == 0
            outputs.append(capsys.readouterr().out)
        return outputs[0], json.loads(outputs[1])

    return call


def test_a_microstructure(tmp_path, inspect):
    labels = np.zeros((5, 4, 3), np.uint8)
    labels[0] = 7
    np.save(tmp_path / "cell.npy", labels)
    text, found = inspect(tmp_path / "cell.npy", "--picture", tmp_path / "cell.png", "--overwrite")
    assert (found["grid"], found["labels"]) == ([5, 4, 3], {"0": 48, "7": 12})
    assert found["spacing"] == pytest.approx([0.2] * 3)
    assert "5 x 4 x 3" in text and "12 voxels, 20.00%" in text
    assert np.asarray(Image.open(tmp_path / "cell.png")).std() > 0
    assert main(["inspect", str(tmp_path / "cell.npy"), "--picture", str(tmp_path / "cell.png")]) == 2


def test_a_case(tmp_path, inspect):
    text, found = inspect(samples.write(tmp_path), "--grid", 100)
    assert (found["kind"], found["grid"], found["increments"]) == ("case", [100, 100, 1], 20)
    assert [phase["fraction"] for phase in found["phase"]] == pytest.approx([0.8, 0.2], abs=0.005)
    # 21 files, each with a byte of phase, four of displacement and Lode angle, five scalars and the stress in each voxel.
    assert found["disk_bytes"] == pytest.approx(21 * 100**2 * (1 + 4 + 4 * 11), rel=0.01)
    assert "matrice à pores: lemaitre" in text and "strain xx = 0.1, in 16 increments" in text


def test_a_case_for_a_larger_machine_is_described_with_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "_memory_bounds", lambda: [(20_000_000, "the test")])
    with pytest.warns(vd.InputWarning, match="20 MB is available"):
        assert vd.inspect(samples.write(tmp_path), grid=500)["memory_bytes"] > 20_000_000


def test_reader_options_do_not_pass_silently_on_a_case(tmp_path):
    with pytest.raises(vd.InputError, match="threshold does not apply"):
        vd.inspect(samples.write(tmp_path), threshold=3)


def test_a_run(tmp_path, inspect):
    text, found = inspect(write_run(tmp_path / "run", count=12) / "results.pvd")
    assert (found["status"], found["increments"], found["images"]) == ("finished", 12, 13)
    assert found["spanning"] and found["crack_angle"] == pytest.approx(90, abs=10)
    assert found["events"][-1]["name"] == "spanning_crack"
    assert "1, spanning the cell" in text
