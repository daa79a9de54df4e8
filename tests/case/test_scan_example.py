import tomllib

import numpy as np
import pytest
import tifffile

import vizdamage as vd
from vizdamage.cli.main import main
from vizdamage.parallel import resources

PORES = vd.pack(count=4, fraction=0.15, seed=1).voxelize(24).labels


def example(capsys, scan, *words):
    """The case that the command writes, its tables, and the command's warnings."""
    assert main(["example", "--from", str(scan), "-o", str(scan.parent / "cases"), *words]) == 0
    path = scan.parent / "cases" / f"{scan.stem}.toml"
    return vd.Case.load(path), tomllib.loads(path.read_text("utf-8")), capsys.readouterr().err


def models(case):
    return {phase.labels: phase.material.name for phase in case.phases}


def test_a_grey_scan_gives_a_case_that_draws_no_warning(tmp_path, capsys, recwarn):
    grey = 170 - 100 * PORES + np.random.default_rng(0).integers(0, 40, PORES.shape, np.uint8)
    notes = {"axes": "ZYX", "spacing": 2.0, "unit": "um"}
    scan = tmp_path / "it's é #1.tif"
    tifffile.imwrite(scan, grey.T, imagej=True, resolution=(0.5, 0.5), metadata=notes)
    case, tables, said = example(capsys, scan, "--coarsen", "2")
    assert tables["microstructure"] == {
        "file": f"../{scan.name}",
        "threshold": "otsu",
        "coarsen": 2,
        "composite_voxels": True,
    }
    assert 'threshold = "otsu"' in said and not recwarn
    assert (case.units.length, case.microstructure.size) == ("µm", (48, 48, 48))
    assert case.microstructure.fractions()[0] == pytest.approx(PORES.mean())
    assert models(case) == {(1,): "lemaitre", (0,): "void"}
    assert main(["example", "--from", str(scan), "-o", str(tmp_path / "cases")]) == 2


def test_each_label_gets_a_phase(tmp_path, capsys):
    np.save(tmp_path / "a.npy", 3 + 4 * PORES)
    options = "--spacing 0.1 --mirror x --pad 0 2 2 --pad-label 9"
    case, _, _ = example(capsys, tmp_path / "a.npy", *options.split())
    assert models(case) == {(3,): "lemaitre", (7,): "elastic", (9,): "void"}
    assert case.microstructure.grid == (48, 28, 28)
    np.save(tmp_path / "b.npy", np.arange(16).reshape(4, 4))
    assert models(example(capsys, tmp_path / "b.npy", "--size", "1")[0]) == {tuple(range(16)): "lemaitre"}


def test_a_sphere_list_gets_composite_voxels(tmp_path, capsys):
    vd.pack(count=30, fraction=0.55, seed=1).save(tmp_path / "a.csv")
    case, _, _ = example(capsys, tmp_path / "a.csv", "--grid", "16")
    assert case.microstructure.shares is not None and models(case) == {(0,): "lemaitre", (1,): "elastic"}


def test_a_scan_that_is_too_large_is_coarsened(tmp_path, capsys, monkeypatch):
    np.save(tmp_path / "a.npy", PORES)
    monkeypatch.setattr(resources, "available_memory", lambda: 2_000_000)
    case, _, said = example(capsys, tmp_path / "a.npy", "--size", "1")
    assert case.microstructure.grid == (12, 12, 12) and "coarsen = 2" in said


def test_reading_options_need_a_scan():
    assert main(["example", "gtn-disc", "--coarsen", "2"]) == 2


def test_void_padding_across_the_load_warns(tmp_path, capsys):
    np.save(tmp_path / "a.npy", PORES)
    with pytest.warns(vd.InputWarning, match="padding along x is void"):
        example(capsys, tmp_path / "a.npy", "--size", "1", "--pad", "2", "--pad-label", "9")
