"""The new-run panel: its fields, and the case file that they make.

A form maps the name of each field to its text. The fields of materials come from their declarations, so a
new model appears here by itself.
"""

import dataclasses
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from vizdamage.case.examples import FOLDER as EXAMPLES
from vizdamage.case.loads import COMPONENTS
from vizdamage.errors import InputError
from vizdamage.materials import LAWS, MODELS
from vizdamage.text.keys import choose

Form = Mapping[str, Any]

_LENGTH = ("length", "Non-local length (cell = 1)")
_COMMON: dict[str, dict[str, Any]] = {
    # With this seed the crack of the demonstration passes through the middle of the cell.
    "cell": {"dimension": "3D", "count": 30, "fraction": 0.2, "seed": 5, "grid": 32},
    "load": {"component": "xx", "stop_stress_fraction": 0.2},
    # For the laws that the examples do not use.
    "hardening": {
        "modulus": 0,
        "exponent": 0.1,
        "reference_strain": 0.002,
        "saturation_stress": 400,
        "rate": 20,
    },
}
# A random packing may break later than the paper's; the stop on softening ends the run.
_LOAD_RESERVE = 1.5
_PLAIN_NAME = re.compile(r"\w([\w .+()-]{0,78}[\w)])?")


def matrix_models() -> list[str]:
    return [name for name, model in MODELS.items() if "hardening" in _declared(model)]


def preset(model: str) -> dict[str, str]:
    """A form with the paper's materials for this model."""
    model = choose("model", model, matrix_models())
    path = EXAMPLES / f"{model}-spheres30.toml"
    example = tomllib.loads(
        (path if path.exists() else EXAMPLES / "lemaitre-spheres30.toml").read_text("utf-8")
    )
    (matrix, particles), load = example["phase"], example["load"][0]
    matrix.pop("q3", None)  # Left open, it follows q1.
    reach = {
        "strain": load["strain"]["xx"] * _LOAD_RESERVE,
        "increments": round(load["increments"] * _LOAD_RESERVE),
    }
    groups = {
        "cell": _COMMON["cell"],
        "load": _COMMON["load"] | reach,
        "hardening": _COMMON["hardening"] | matrix.pop("hardening"),
        "matrix": _defaults(MODELS[model]) | matrix | {"model": model},
        "particles": particles,
    }
    return {
        f"{group}.{key}": f"{value:.10g}" if isinstance(value, float) else str(value)
        for group, values in groups.items()
        for key, value in values.items()
    }


def sections(form: Form) -> list[dict[str, Any]]:
    """The fields that the form's choices call for, under their titles."""
    laws = [name for name, law in LAWS.items() if _parameters(law)]
    model = MODELS[choose("model", form.get("matrix.model"), matrix_models())]
    law = LAWS[choose("law", form.get("hardening.law"), laws)]
    particle_models = [name for name in MODELS if name not in matrix_models()]
    particle = MODELS[choose("model", form.get("particles.model"), particle_models)]
    lengths = [_LENGTH] if model.damage_field else []
    groups: list[tuple[str, str, list[tuple[Any, ...]]]] = [
        ("cell", "Packing", [
            ("dimension", "Shape", ["3D", "2D"]),
            ("count", "Particles"),
            ("fraction", "Volume fraction"),
            ("seed", "Random seed"),
            ("grid", "Voxels along an edge"),
        ]),
        ("load", "Load", [
            ("component", "Driven strain", list(COMPONENTS)),
            ("strain", "Final strain"),
            ("increments", "Increments"),
            ("stop_stress_fraction", "Stop at stress / peak"),
        ]),
        ("particles", "Particles", [("model", "Model", particle_models), *_parameters(particle), *lengths]),
        ("matrix", "Matrix", [("model", "Model", matrix_models()), *lengths, *_parameters(model)]),
        ("hardening", "Hardening of the matrix", [("law", "Law", laws), *_parameters(law)]),
    ]  # fmt: skip
    return [
        {
            "title": title,
            "fields": [
                {"name": f"{group}.{key}", "label": label, "choices": next(iter(rest), None)}
                for key, label, *rest in fields
            ],
        }
        for group, title, fields in groups
    ]


def case_tables(form: Form) -> dict[str, Any]:
    """The tables of the case file. Text that is no number is passed on, for the case's own checks to name."""
    groups: dict[str, dict[str, Any]] = {
        "cell": {},
        "load": {},
        "particles": {},
        "matrix": {},
        "hardening": {},
    }
    for section in sections(form):
        for field in section["fields"]:
            group, key = field["name"].split(".")
            if text := str(form.get(field["name"], "")).strip():
                groups[group][key] = _number(text)
    cell, load = groups["cell"], groups["load"]
    cell["grid"] = [cell.get("grid", "")] * (2 if cell.pop("dimension", "") == "2D" else 3)
    stop = {key: load.pop(key) for key in ["stop_stress_fraction"] if key in load}
    load["strain"] = {str(load.pop("component", "xx")): load.get("strain", "")}
    return {
        "microstructure": cell,
        "phase": [
            {"name": "matrix", "labels": [0], **groups["matrix"], "hardening": groups["hardening"]},
            {"name": "particles", "labels": [1], **groups["particles"]},
        ],
        "load": [load],
        "solver": stop,
    }


def run_folder(parent: Path, name: str) -> Path:
    if not _PLAIN_NAME.fullmatch(name):
        raise InputError(
            f"name = {name!r:.60} is not allowed: use up to 80 letters, digits, spaces and - _ . + ( )"
        )
    return parent / name


def case_path(folder: Path) -> Path:
    return folder.with_name(folder.name + ".toml")


def is_free(folder: Path) -> bool:
    """Whether a run and its case file can take this name without touching anything."""
    taken = any(folder.iterdir()) if folder.is_dir() else os.path.lexists(folder)
    return not (taken or os.path.lexists(case_path(folder)))


def write_case(tables: Mapping[str, Any], folder: Path) -> Path:
    """Write the case file beside the folder that its run is to have."""
    path = case_path(folder)
    if not is_free(folder):
        raise InputError(f"{folder} or {path.name} exists already; choose another name")
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        tomli_w.dump(tables, file)
    return path


def _declared(kind: type) -> dict[str, dataclasses.Field[Any]]:
    return {field.name: field for field in dataclasses.fields(kind)}


def _parameters(kind: type) -> list[tuple[str, str]]:
    return [
        (name, field.metadata["meaning"])
        for name, field in _declared(kind).items()
        if "range" in field.metadata
    ]


def _defaults(kind: type) -> dict[str, Any]:
    return {
        name: field.default for name, field in _declared(kind).items() if isinstance(field.default, float)
    }


def _number(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
