"""However a case or study file is spoilt, it is read or refused with a cause."""

import json
import tomllib
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.case import samples
from vizdamage import Case, InputError
from vizdamage.case.examples import FOLDER
from vizdamage.parallel import resources
from vizdamage.studies.plan import read_plan

pytestmark = pytest.mark.filterwarnings("ignore::vizdamage.InputWarning", "error::RuntimeWarning")

STUDY = """\
case = "case.toml"
[set]
load.2.increments = 3
[vary]
grid = [12, 24]
phase.particles.young = [1e5, 2e5]
[[variant]]
name = "soft"
phase.1.hardening = { law = "linear", yield_stress = 100.0 }
"""
CASES = ("gtn-disc", "cyclic-table", "two-models-shear", "void-growth")

awkward = st.sampled_from(
    [0, -1, 1, 3, 0.5, 1e-320, 1e308, 2**63, 10**400, "", "rest", "0-9", "table", "\0", "."]
)
scalars = awkward | st.floats() | st.booleans() | st.text(max_size=5) | st.dates()
keys = st.sampled_from(
    ["xx", "law", "file", "points", "name", "length", "stress_ratio", "refine", "size", ""]
)
values = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=2)
)


@pytest.fixture(autouse=True)
def little_memory(monkeypatch):
    monkeypatch.setattr(resources, "_memory_bounds", lambda: [(50_000_000, "the test")])


def slots(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from slots(node[key])


@st.composite
def spoilt(draw, text):
    content = bytearray(text.encode())
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(content)))
        scrap = st.binary(max_size=3) | st.sampled_from(
            [b"[", b"]]", b'"', b"\n", b"=", b".", b"e99", b"-", b"#"]
        )
        content[start : start + draw(st.sampled_from([0, 0, 1, 1, 9, 10_000]))] = draw(scrap)
    return bytes(content)


def require_sound(case):
    json.dumps(case.to_dict(), allow_nan=False)
    assert case.phase_map().max() < len(case.phases)


@settings(max_examples=400)
@given(st.sampled_from(CASES), st.data())
def test_changed_values(name, data):
    tables = tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8"))
    node, key = data.draw(st.sampled_from(list(slots(tables))))
    action = data.draw(st.sampled_from(["replace", "replace", "remove", "add"]))
    if action == "remove":
        del node[key]
    else:
        node[data.draw(keys) if action == "add" and isinstance(node, dict) else key] = data.draw(values)
    with suppress(InputError):
        require_sound(Case.from_dict(tables, FOLDER))


@settings(max_examples=200)
@given(content=spoilt(samples.TEXT))
def test_changed_bytes_of_a_case(tmp_path, content):
    (tmp_path / "case.toml").write_bytes(content)
    try:
        require_sound(Case.load(tmp_path / "case.toml"))
    except InputError as error:
        assert "case.toml" in str(error)


@settings(max_examples=200)
@given(content=spoilt(STUDY))
def test_changed_bytes_of_a_study(tmp_path, content):
    samples.write(tmp_path)
    (tmp_path / "study.toml").write_bytes(content)
    with suppress(InputError):
        for run in read_plan(tmp_path / "study.toml"):
            assert (tmp_path / run.name).resolve().parent == tmp_path.resolve()
            require_sound(Case.from_dict(run.tables, run.case_folder, run.grid))


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 100_000, "a = 1" + "0" * 100_000, "a" + ".a" * 2000 + " = 1"]
)
def test_absurd_files(tmp_path, text):
    with pytest.raises(InputError):
        Case.load(samples.write(tmp_path, text))
