"""What a case of the new-run panel would be, before it is started."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from vizdamage.analysis.core.voxels import in_3d, three
from vizdamage.case import Case
from vizdamage.errors import InputError, InputWarning
from vizdamage.plotting import style
from vizdamage.plotting.phases import PhaseView
from vizdamage.plotting.scene import Camera
from vizdamage.results.disk_use import series_bytes
from vizdamage.text.terminal import format_bytes


def checked_case(tables: Mapping[str, Any]) -> tuple[Case, list[str]]:
    """The case, with the warnings about it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        case = Case.from_dict(tables)
    return case, [str(warning.message) for warning in caught if warning.category is InputWarning]


def describe(tables: Mapping[str, Any]) -> dict[str, Any]:
    try:
        case, cautions = checked_case(tables)
    except InputError as error:
        return {"problem": str(error)}
    cell, phase = case.microstructure, in_3d(case.phase_map())
    spacing = three(cell.spacing, cell.spacing[0]) / max(cell.size)
    scene = PhaseView(phase, spacing, [one.name for one in case.phases], [1]).scene()
    scene.headline = "The packing"
    scene.notes = [
        style.grid_label(cell.grid),
        f"{np.mean(phase == 1):.1%} particles",
        f"up to {format_bytes(series_bytes(case))} of results",
    ]
    return {"scene": scene, "camera": Camera.facing(spacing * phase.shape), "cautions": cautions}
