"""Decide what ParaView opens on. `scene.py` builds it there, where this package cannot be imported."""

import os
from dataclasses import asdict
from typing import Any

from vizdamage.analysis.core.voxels import Voxels
from vizdamage.analysis.increment import RunIncrement, read_voxels
from vizdamage.analysis.run import Run
from vizdamage.errors import InputError
from vizdamage.results import layout


def describe_scene(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """The scene as plain JSON data."""
    run = Run(folder)
    increment, voxels = _last_readable(run)
    measures = increment.measures()
    worst = max(voxels.caps, key=lambda name: voxels[name].max() / voxels.caps[name].max(), default=None)
    strains = run.response[f"strain_{run.driven_component}"]
    scene = {
        "series": str(run.folder / layout.COLLECTION),
        "response": str(run.folder / layout.RESPONSE),
        "component": run.driven_component,
        "strain_range": [float(strains.min()), float(strains.max())],
        "time": increment.time,
        "size": voxels.size.tolist(),
        "flat": len(run.grid) == 2,
        "normal": measures.normal,
        "events": [asdict(event) | {"label": event.label} for event in run.events()],
        "map": {"field": worst or "von_mises", "top": float(voxels.caps[worst].max()) if worst else None},
        "surface": None,
        "caption": "No damage in this run",
    }
    if measures.crack_count:
        caps = [f"{name} = {_listed(caps)}" for name, caps in voxels.caps.items()]
        return scene | {"surface": {}, "caption": f"Failed voxels: {', '.join(caps)}"}
    if worst and voxels[worst].any():
        values = voxels[worst]
        level = float(f"{(values[values > 0].mean() + values.max()) / 2:.6g}")
        caption = f"No voxel has failed. Damage gathers where {worst} >= {level:.3g}"
        top = {"field": worst, "top": float(values.max())}
        return scene | {"surface": {"Field": worst, "Level": level}, "map": top, "caption": caption}
    return scene


def _listed(caps: Any) -> str:
    return " or ".join(f"{cap:.4g}" for cap in sorted(set(caps[caps > 0])))


def _last_readable(run: Run) -> tuple[RunIncrement, Voxels]:
    cause = "it has written none yet"
    for index in reversed(range(len(run))):
        try:
            return run[index], read_voxels(run[index])
        except InputError as error:
            cause = str(error)
    raise InputError(f"{run.folder} has no image to show: {cause}")
