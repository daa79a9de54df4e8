import re
import tomllib
import warnings

import numpy as np
import pytest

from tests.case import samples
from tests.support import CHECKOUT
from vizdamage import Case, InputError, InputWarning, Microstructure
from vizdamage.case import Load
from vizdamage.materials import LAWS, MODELS

LINEAR = '{ law = "linear", yield_stress = 200.0, modulus = 1000.0 }'


def load_with(folder, old, new):
    assert old in samples.TEXT
    return Case.load(samples.write(folder, samples.TEXT.replace(old, new, 1)))


def test_values_arrive_where_they_belong():
    case = Case.from_dict(samples.tables())
    matrix, particles = case.phases
    assert (matrix.name, matrix.labels, matrix.length) == ("matrice à pores", (0,), 0.1)
    assert matrix.material.hardening == LAWS["linear"](yield_stress=200, modulus=1000)
    assert (particles.material, particles.length) == (MODELS["elastic"](young=4e5, poisson=0.2), 0)
    assert case.loads == (Load(strain={"xx": 0.02}, increments=4), Load(strain={"xx": 0.1}, increments=16))
    assert (case.microstructure.grid, case.increments, case.output.fields) == ((12, 10), 20, ("stress",))


def test_grid_replaces_the_counts_and_keeps_the_box():
    cell = Case.from_dict(samples.tables(), grid=24).microstructure
    assert cell.grid == (24, 24)
    assert cell.size == pytest.approx((1, 10 / 12))


@pytest.mark.parametrize(
    "path", sorted(CHECKOUT.glob("tests/reference/**/*.toml")), ids=lambda path: path.stem
)
def test_reference_cases_load_without_a_warning(path):
    with warnings.catch_warnings(action="error"):
        case = Case.load(path)
    stated = tomllib.loads(path.read_text(encoding="utf-8"))
    for given, read in zip(stated["phase"], case.to_dict()["phase"], strict=True):
        assert {key: read[key] for key in given} == given


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("poisson = 0.33", "poisson = 0.5", ["matrice à pores", "poisson = 0.5", "below 0.5"]),
        ("poisson = 0.33", "poison = 0.33", ["'poison'", "Did you mean 'poisson'?"]),
        ("poisson = 0.33", "nu = 0.33", ["Did you mean 'poisson'?"]),
        ("poisson = 0.33", "", ["poisson is missing", "below 0.5"]),
        ("poisson = 0.33", "poisson = 0,33", ["line 13", "poisson = 0,33", "with a point"]),
        ("poisson = 0.33", "poisson = .33", ["line 13", "digit on each side"]),
        ("poisson = 0.33", "poisson = 0.33\nPoisson = 0.3", ["'poisson' twice"]),
        ("poisson = 0.33", "poisson = 0.33\nq1 = 1.5", ["'lemaitre' has no key 'q1'", "gtn"]),
        ("poisson = 0.33", "poisson = 0.33\nyield_stress = 1", ["belongs inside hardening"]),
        ("young = 70000.0", "young = nan", ["young = nan"]),
        ("young = 70000.0", "young = true", ["young = True", "a number"]),
        ("young = 70000.0", 'young = "70000"', ["young = '70000'", "a number"]),
        ("young = 70000.0", "young = 70 GPa", ["no unit"]),
        ('"lemaitre"', '"lemaitr"', ["model = 'lemaitr'", "Did you mean 'lemaitre'?", "void, j2"]),
        ('"lemaitre"', "lemaitre", ["needs quotes"]),
        ('"lemaitre"', "“lemaitre”", ["straight quotes"]),
        ('model = "lemaitre"', 'modle = "lemaitre"', ["Did you mean 'model'?"]),
        ("length = 0.1", "", ["length is missing", "local model"]),
        ("length = 0.1", "length = -1", ["length = -1", "at least 0"]),
        ("length = 0.1", "length = 1e200", ["length = 1e+200", "units of size"]),
        ('"linear"', '"vocee"', ["hardening: law", "Did you mean 'voce'?"]),
        ("modulus", "exponent", ["hardening", "'exponent'", "yield_stress, modulus"]),
        (LINEAR, '{ law = "table" }', ["either points", "file"]),
        (LINEAR, '{ law = "table", file = "no.csv" }', ["no file", "no.csv"]),
        (LINEAR, r'{ law = "table", file = "data\new.csv" }', ["write / for \\"]),
        (LINEAR, r'{ law = "table", file = "data\steel.csv" }', ["write / for \\"]),
        ("labels = [1]", "labels = [2]", ["no [[phase]] takes these labels of the image: 1"]),
        ("labels = [1]", 'labels = ["0-1"]', ["label 0", "both 'matrice à pores' and 'particles'"]),
        ("labels = [1]", "labels = [1.5]", ["labels = 1.5", "whole numbers"]),
        ("labels = [1]", 'labels = ["5-1"]', ["'5-1'", "rising"]),
        ("labels = [1]", "", ["labels is missing"]),
        ('"particles"', '"Matrice à pores"', ["another phase has that name"]),
        ("increments = 4", "increments = 0", ["[[load]] 1", "increments = 0", "at least 1"]),
        ("increments = 4", "increments = 2.5", ["increments = 2.5", "whole"]),
        ("increments = 4", "increments = 1000000", ["1,000,016 increments", "limit"]),
        ("{ xx = 0.1 }", "{ yx = 0.1 }", ["[[load]] 2", "Did you mean 'xy'?"]),
        ("{ xx = 0.1 }", "0.1", ["strain = 0.1", "table"]),
        ("{ xx = 0.1 }", "{ xx = inf }", ["strain.xx = inf"]),
        ("{ xx = 0.1 }", "{ xx = 0.1 }\nstress = { XX = 1 }", ["xx is in both strain and stress"]),
        ("{ xx = 0.1 }", "{ xx = 0.1, xy = 1 }\nstress_ratio = { yy = 1 }", ["exactly one non-zero strain"]),
        ('"faces"', '"fft"', ["[solver]", "helmholtz = 'fft'", "faces, willot"]),
        ('["stress"]', '["stres"]', ["[output]", "Did you mean 'stress'?"]),
        ("[output]", "[outputs]", ["Did you mean 'output'?"]),
        ("[output]", "[vary]", ["vizdamage study"]),
        ("grid = [12, 10]", "grid = [2000, 2000, 2000]", ["2000 x 2000 x 2000", "memory"]),
        ("grid = [12, 10]", "grid = [9000, 9000, 9000]", ["729,000,000,000 voxels", "limit"]),
    ],
)
def test_a_bad_case_names_the_cause(tmp_path, old, new, expected):
    with pytest.raises(InputError) as caught:
        load_with(tmp_path, old, new)
    for words in ["case.toml", *expected]:
        assert words in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("length = 0.1", "length = 0.05", "less than a voxel .0.0833.*1.67 times"),
        ("length = 0.1", "length = 50", "more than the whole cell"),
        ("xx = 0.1", "xx = 10", "not percentages"),
    ],
)
def test_doubtful_values_warn(tmp_path, old, new, expected):
    with pytest.warns(InputWarning, match=expected):
        load_with(tmp_path, old, new)


@pytest.mark.parametrize(
    ("old", "new"), [("length = 0.1", "length = 0"), ("poisson = 0.2", "poisson = 0.2\nlength = 0.001")]
)
def test_the_local_model_and_short_lengths_without_damage_do_not_warn(tmp_path, old, new):
    with warnings.catch_warnings(record=True, action="always") as caught:
        load_with(tmp_path, old, new)
    assert not caught


def shouted(text):
    return (
        text.upper().replace('"MATRICE À PORES"', '"matrice à pores"').replace('"PARTICLES"', '"particles"')
    )


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (str, "utf-8-sig"),
        (str, "utf-16"),
        (str, "utf-16-be"),
        (str, "cp1252"),
        (shouted, "utf-8"),
        (lambda text: text.replace("[[load]]", "[[Load]]", 1), "utf-8"),
        (lambda text: text.replace(" ", "\u00a0").replace("à", "a\u0300"), "utf-8"),
    ],
)
def test_files_as_windows_and_people_write_them(tmp_path, change, encoding):
    folder = tmp_path / "essai de traction é"
    folder.mkdir()
    case = Case.load(samples.write(folder, change(samples.TEXT).replace("\n", "\r\n"), encoding=encoding))
    clean = Case.from_dict(samples.tables())
    assert (case.to_dict(), case.microstructure) == (clean.to_dict(), clean.microstructure)


def test_a_hardening_table_is_the_same_inline_and_from_a_spreadsheet(tmp_path):
    (tmp_path / "Data").mkdir()
    (tmp_path / "Data/Flow.csv").write_text("Stress;Plastic strain\n200;0\n250,5;0,1\n", encoding="utf-16")
    for table in (r"file = 'data\flow.csv'", "points = [[0, 200], [0.1, 250.5]]"):
        case = load_with(tmp_path, LINEAR, f'{{ law = "table", {table} }}')
        assert case.phases[0].material.hardening.points == ((0, 200), (0.1, 250.5))


def elastic_case(labels, *selections, size=None):
    phases = [{"labels": own, "model": "elastic", "young": 1, "poisson": 0} for own in selections]
    load = {"strain": {"xx": 0.1}, "increments": 1}
    return Case.from_dict({"microstructure": Microstructure(labels, size), "phase": phases, "load": [load]})


def test_ranges_and_the_rest():
    labels = np.arange(60).reshape(5, 4, 3) * 1000
    case = elastic_case(labels, "Rest", [0, "2000-5000"], "50000 - 99999999999")
    expected = np.select([(labels == 0) | ((labels >= 2000) & (labels <= 5000)), labels >= 50000], [1, 2], 0)
    assert case.phase_map().dtype == np.uint8
    np.testing.assert_array_equal(case.phase_map(), expected)
    with pytest.raises(InputError, match="only one phase"):
        elastic_case(labels, "rest", "rest")
    with pytest.warns(InputWarning, match="no voxel"):
        elastic_case(labels, "rest", [7])


def test_more_than_256_phases():
    labels = np.arange(300).reshape(20, 15)
    np.testing.assert_array_equal(elastic_case(labels, *range(299, -1, -1)).phase_map(), 299 - labels)


def test_an_empty_cell_is_refused():
    tables = samples.tables() | {"phase": [{"model": "void"}]}
    with pytest.raises(InputError, match="every voxel is void"):
        Case.from_dict(tables)


@pytest.mark.parametrize("grid", [(5, 4), (5, 4, 1), (5, 4, 3), (1, 1, 1)])
def test_save_and_load_give_the_same_case(tmp_path, grid):
    labels = 7 * np.arange(np.prod(grid)).reshape(grid) // 6
    tables = samples.tables() | {
        "microstructure": Microstructure(labels, [0.1 / 3, 0.7e-1, 0.05][: len(grid)])
    }
    tables["phase"] = [tables["phase"][0] | {"labels": "rest", "length": 0.0, "name": 'a "b"\n\\ <c>'}]
    tables["phase"][0]["hardening"] = {"law": "table", "points": [[0, 1 / 3], [0.1, 2]]}
    case = Case.from_dict(tables)
    case.save(tmp_path / "saved.toml")
    again = Case.load(tmp_path / "saved.toml")
    assert (again.microstructure, again.phases, again.loads) == (case.microstructure, case.phases, case.loads)
    assert (again.solver, again.output) == (case.solver, case.output)


def test_many_labels_survive_saving(tmp_path):
    labels = np.random.default_rng(0).permutation(8000).reshape(20, 20, 20)
    elastic_case(labels, "rest").save(tmp_path / "grains.toml")
    assert Case.load(tmp_path / "grains.toml").microstructure == Microstructure(labels)


@pytest.mark.parametrize(
    ("loads", "component"),
    [
        ([{"strain": {"xx": 0.0, "yz": -0.1}}], "yz"),
        ([{"stress": {"xx": 10, "yy": 50}}], "yy"),
        ([{"stress": {"xx": -90}}, {"strain": {"zz": 0.01}}], "zz"),
    ],
)
def test_the_component_to_plot(loads, component):
    tables = samples.tables() | {"load": [load | {"increments": 1} for load in loads]}
    assert Case.from_dict(tables).driven_component == component


def test_the_manual_lists_every_key():
    from vizdamage.case import Output
    from vizdamage.case.solver_settings import SolverSettings
    from vizdamage.text.keys import keys_of

    manual = (CHECKOUT / "docs/case-file.md").read_text(encoding="utf-8")
    kinds = [*MODELS.values(), *LAWS.values(), Load, SolverSettings, Output]
    words = {*MODELS, *LAWS, *(key for kind in kinds for key in keys_of(kind))}
    assert words <= set(re.findall(r"`(\w+)`", manual))
