import dataclasses
import gc
import json
import os
import random
import shutil
import subprocess
import tracemalloc
from xml.etree import ElementTree

import numpy as np
import psutil
import pytest
import pyvista as pv

from tests import synthetic
from tests.results.cases import listed, rows
from tests.support import require_program
from vizdamage.errors import InputError
from vizdamage.results.collection import CollectionWriter
from vizdamage.results.lock import locked
from vizdamage.results.reader import StoredRun
from vizdamage.results.record import Record
from vizdamage.results.series import SeriesWriter


def address(index):
    """A number that tells which voxel it belongs to."""
    return sum(i * weight for i, weight in zip(index, (1, 50, 2500), strict=False))


def write_addresses(folder, grid, spacing):
    scalar = address(np.indices(grid)).astype(np.float32)
    tensor = scalar[..., None] + np.arange(6, dtype=np.float32) / 8
    fields = {"phase": (scalar % 300).astype(np.uint16), "wear": scalar, "stress": tensor}
    record = Record(grid=list(grid), spacing=list(spacing), phase_names=["a"], driven_component="yz")
    record.save(folder)
    first = next(synthetic.increments((8, 8)))
    SeriesWriter(folder, record).write(
        dataclasses.replace(first, fields=fields, caps={"wear": np.array([0.6])})
    )
    return fields


# 32 x 32 x 64 floats fill a block exactly, and 41 x 37 x 29 tensors end within one.
@pytest.mark.parametrize("grid", [(5, 4, 3), (7, 3), (1, 1, 2), (32, 32, 64), (41, 37, 29)])
def test_plain_pyvista_finds_each_voxel_and_component_in_its_place(tmp_path, grid):
    spacing = (0.1, 2e-7, 3.0)[: len(grid)]
    fields = write_addresses(tmp_path, grid, spacing)

    image = pv.get_reader(tmp_path / "results.pvd").read()[0]
    index = np.floor(image.cell_centers().points[:, : len(grid)] / spacing).T
    assert image.dimensions == tuple(n + 1 for n in (*grid, 1)[:3])
    np.testing.assert_array_equal(image["wear"], address(index))
    np.testing.assert_array_equal(image["phase"], address(index) % 300)
    np.testing.assert_array_equal(image["stress"], address(index)[:, None] + np.arange(6) / 8)
    assert image.active_scalars_name == "wear"
    assert image.field_data["wear_cap"].tolist() == [0.6]
    assert image.field_data["load_component"].tolist() == [4]

    stored = StoredRun(tmp_path)[0]
    for name, array in fields.items():
        np.testing.assert_array_equal(stored[name], array, strict=True)
    assert stored.image("wear").cell_data.keys() == ["wear"]
    assert list(stored.caps) == ["wear"]


def test_paraview_reads_the_series_of_a_live_run(tmp_path):
    write_addresses(tmp_path, (41, 37, 29), (1.0, 1.0, 1.0))
    script = tmp_path / "read.py"
    script.write_text(
        "from paraview import simple, servermanager\n"
        "image = servermanager.Fetch(simple.PVDReader(FileName='results.pvd'))\n"
        "print(*image.GetCellData().GetArray('stress').GetTuple(image.ComputeCellId([40, 3, 28])))\n"
    )
    # Debian's pvpython takes its Python from the PATH.
    environment = os.environ | {"PATH": os.defpath}
    command = [require_program("pvpython"), script]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
    assert list(map(float, done.stdout.split())) == [address((40, 3, 28)) + i / 8 for i in range(6)]


def test_thinning_keeps_every_row_and_the_last_image(tmp_path):
    run = StoredRun(synthetic.write_run(tmp_path, (8, 8), count=10, every=4))
    assert [increment.number for increment in run] == [0, 4, 8, 10]
    assert [row["increment"] for row in rows(tmp_path)] == list(range(11))
    assert run[2].row["strain_xx"] == synthetic.FINAL_STRAIN * 0.8
    assert [increment.time for increment in run[1:3]] == [4, 8]


def test_the_list_is_valid_after_any_part_of_an_entry(tmp_path):
    path = tmp_path / "results.pvd"
    writer = CollectionWriter(path, {0: 0.0})
    before = path.read_bytes()
    writer.add(1, 0.5)
    after = path.read_bytes()
    assert len(after) == len(before)
    start, *_, end = [i for i in range(len(after)) if after[i] != before[i]]
    for cut in range(start + 1, end + 2):
        torn = before[: start + 1] + after[start + 1 : cut] + before[cut:]
        assert len(list(ElementTree.fromstring(torn).iter("DataSet"))) == 1
    assert [entry["timestep"] for entry in listed(tmp_path)] == ["0.0", "0.5"]


@pytest.mark.skipif(not psutil.LINUX, reason="counts bytes as Linux does")
def test_memory_and_the_cost_of_writing_stay_flat_over_2000_increments(tmp_path):
    _, writer = synthetic.start_run(tmp_path, (6, 5))
    template = list(synthetic.increments((6, 5), 1))[-1]

    def write(numbers):
        before = psutil.Process().io_counters()
        for number in numbers:
            writer.write(dataclasses.replace(template, number=number, time=float(number), last=False))
        after = psutil.Process().io_counters()
        return after.read_chars + after.write_chars - before.read_chars - before.write_chars

    first = write(range(1000))
    second = write(range(1000, 1800))
    tracemalloc.start()
    second += write(range(1800, 2000))
    gc.collect()
    kept = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, "*/vizdamage/*")])
    tracemalloc.stop()
    assert second < 1.15 * first
    assert sum(trace.size for trace in kept.traces) < 200 * 100
    assert [float(entry["timestep"]) for entry in listed(tmp_path)] == list(range(2000))


def test_a_reader_follows_a_live_run_and_sees_it_die(tmp_path):
    _, writer = synthetic.start_run(tmp_path, (8, 8))
    stream = synthetic.increments((8, 8))
    with locked(tmp_path):
        run = StoredRun(tmp_path)
        assert (len(run), run.status, len(run.response["stress_xx"])) == (0, "running", 0)
        writer.write(next(stream))
        writer.write(next(stream))
        with (tmp_path / "response.csv").open("a") as file:
            file.write("2,2,0.01")
        run.refresh()
        assert (len(run), run.response["increment"].tolist()) == (2, [0, 1])
    run.refresh()
    assert run.status == "interrupted"


def test_a_curve_that_a_spreadsheet_saved_again_reads_the_same(tmp_path):
    path = synthetic.write_run(tmp_path, (8, 8), count=3) / "response.csv"
    expected, text = StoredRun(tmp_path).response, path.read_text()
    path.write_text("Run 1\n\n" + text.upper().replace(",", ";").replace(".", ",").strip(), "utf-16")
    np.testing.assert_equal(StoredRun(tmp_path).response, expected)
    header, *lines = text.splitlines()
    path.write_text("\n".join([header, *reversed(lines)]))
    with pytest.raises(InputError, match="do not count up"):
        StoredRun(tmp_path)


def test_a_moved_run_stands_alone(unbroken, tmp_path):
    run = StoredRun(shutil.copytree(unbroken, tmp_path / "é & <b>") / "results.pvd")
    np.testing.assert_array_equal(run.case.phase_map(), run[-1]["phase"])
    assert (run.status, run.phase_names, run.driven_component) == ("finished", ["matrix", "particle"], "xx")


@pytest.mark.parametrize(
    "spoil",
    [lambda data: data[:-40], lambda data: b"", lambda data: data[:-900] + b"\xff" * 870 + data[-30:]],
    ids=["cut", "empty", "scrambled"],
)
def test_a_damaged_image_is_an_error_and_not_an_empty_picture(tmp_path, spoil, capfd):
    increment = StoredRun(synthetic.write_run(tmp_path, (8, 8), count=2))[-1]
    increment.path.write_bytes(spoil(increment.path.read_bytes()))
    with pytest.raises(InputError, match=r"increment_000002\.vti is damaged"):
        increment.image()
    assert capfd.readouterr().err == ""
    increment.path.unlink()
    with pytest.raises(InputError, match="No such file"):
        increment["damage"]


def test_any_changed_byte_of_an_image_gives_arrays_or_a_clear_error(tmp_path):
    increment = StoredRun(synthetic.write_run(tmp_path, (8, 8), count=1))[-1]
    sound, chance, refusals = increment.path.read_bytes(), random.Random(0), 0
    for place in chance.sample(range(len(sound)), 400):
        with increment.path.open("r+b") as file:
            file.write(sound[:place] + bytes([chance.choice(b"\x00\xff09-")]) + sound[place + 1 :])
        try:
            assert all(increment[name].shape[:2] == (8, 8) for name in increment.field_names)
        except InputError:
            refusals += 1
    assert refusals > 100


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "format version 99, from a newer vizdamage"),
        ({"grid": [8]}, "damaged: grid"),
        ({"spacing": None}, "damaged"),
        ({"status": "asleep"}, "damaged: status"),
    ],
)
def test_a_record_that_cannot_be_trusted_is_refused(tmp_path, change, message):
    path = synthetic.write_run(tmp_path, (8, 8), count=1) / "vizdamage.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        StoredRun(tmp_path)


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a vizdamage run"):
        StoredRun(tmp_path)
