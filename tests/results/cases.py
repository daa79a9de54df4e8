"""Tiny cases that crack, and checks that tests of interrupted runs share."""

import csv
from xml.etree import ElementTree

import numpy as np
import pyvista as pv
import tomli_w


def tables(grid=(12, 10), increments=16, strain_step=0.005, **more):
    """A particle off the cell's centre, in a matrix that softens within the default load."""
    return {
        "microstructure": {"spheres": "particle.csv", "grid": list(grid), "size": [1.0] * len(grid)},
        "phase": [
            {
                "name": "matrix",
                "labels": [0],
                "model": "lemaitre",
                "young": 300000.0,
                "poisson": 0.3,
                "length": 0.3,
                "hardening": {"law": "linear", "yield_stress": 1000.0, "modulus": 10000.0},
                "threshold_strain": 0.02,
                "failure_strain": 0.15,
            },
            {"name": "particle", "labels": [1], "model": "elastic", "young": 900000.0, "poisson": 0.3},
        ],
        "load": [{"strain": {"xx": increments * strain_step}, "increments": increments}],
        "output": {"checkpoint_seconds": 0},
    } | more


def write_case(folder, data=None, name="case.toml"):
    data = data or tables()
    in_3d = len(data["microstructure"]["grid"]) == 3
    spheres = "x,y,z,radius\n0.4,0.55,0.45,0.3\n" if in_3d else "x,y,radius\n0.4,0.55,0.22\n"
    (folder / "particle.csv").write_text(spheres)
    (folder / name).write_text(tomli_w.dumps(data))
    return folder / name


def rows(folder):
    with (folder / "response.csv").open(newline="") as file:
        return [{name: float(value) for name, value in row.items()} for row in csv.DictReader(file)]


def listed(folder):
    return [entry.attrib for entry in ElementTree.parse(folder / "results.pvd").iter("DataSet")]


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_valid(folder):
    """Whatever is listed opens and has its row, and no row is cut or doubled."""
    if not (folder / "results.pvd").exists() or not listed(folder):
        return
    table = rows(folder)
    assert [row["increment"] for row in table] == list(range(len(table)))
    for entry in listed(folder):
        image = pv.read(folder / entry["file"])
        assert image.cell_data["damage"].shape == (image.n_cells,)
        assert table[image.field_data["increment"][0]]["time"] == float(entry["timestep"])


def assert_same_run(folder, unbroken, tolerance=1e-4):
    """The curve is within a share of its peak, and there is no file more or less."""
    assert listed(folder) == listed(unbroken)
    assert contents(folder / "increments").keys() == contents(unbroken / "increments").keys()
    assert not list(folder.rglob("*.partial"))
    assert_valid(folder)
    for column in ("increment", "time", "strain_xx", "stress_xx"):
        found, expected = ([row[column] for row in rows(where)] for where in (folder, unbroken))
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())
