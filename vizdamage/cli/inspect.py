"""`vizdamage inspect`."""

import argparse
import json
from collections.abc import Iterator
from typing import Any

from vizdamage.inspection import inspect
from vizdamage.microstructure import options
from vizdamage.text.terminal import format_bytes, printable

_MOST_LINES = 20

Lines = Iterator[tuple[str, str]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="a microstructure file, a case file or a run's folder")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--picture", metavar="FILE.png", help="also draw the microstructure")
    parser.add_argument("--overwrite", action="store_true", help="replace the picture if it exists")
    options.add_arguments(parser)


def execute(args: argparse.Namespace) -> None:
    found = inspect(args.path, picture=args.picture, overwrite=args.overwrite, **options.from_arguments(args))
    if args.json:
        print(json.dumps(found, indent=2))
        return
    describe = {"microstructure": _microstructure, "case": _case, "run": _run}[found["kind"]]
    lines = [(found["kind"].capitalize(), args.path), *describe(found)]
    lines += [("Picture", args.picture)] if args.picture else []
    width = max(len(title) for title, _ in lines)
    for title, text in lines:
        print(printable(f"{title:<{width}}  {text}".replace("\n", " ")))


def _cell(found: dict[str, Any]) -> Lines:
    if found.get("array"):
        yield "Array", found["array"]
    for key in ("grid", "spacing", "size"):
        if key in found:
            yield key.capitalize(), " x ".join(f"{value:.6g}" for value in found[key][: found["dimension"]])
    if particles := found.get("particles"):
        shares = f"{particles['fraction']:.2%} of the cell, and {particles['voxel_fraction']:.2%} in voxels"
        yield "Particles", f"{particles['count']}: {shares}"
        if particles["grid_contacts"]:
            yield "", f"pairs that touch only because of the grid: {particles['grid_contacts']}"
        if particles["unresolved"]:
            yield "", f"too small to hold a voxel: {particles['unresolved']}"


def _first_of(lines: list[tuple[str, str]]) -> Lines:
    yield from lines[:_MOST_LINES]
    if len(lines) > _MOST_LINES:
        yield "", f"and {len(lines) - _MOST_LINES} more; --json lists all"


def _microstructure(found: dict[str, Any]) -> Lines:
    yield from _cell(found)
    shares = found["fractions"]
    yield from _first_of(
        [(f"Label {label}", f"{n} voxels, {shares[label]:.2%}") for label, n in found["labels"].items()]
    )


def _case(found: dict[str, Any]) -> Lines:
    yield from _cell(found)
    yield from _first_of([(f"Phase {i}", _phase(phase, found)) for i, phase in enumerate(found["phase"])])
    yield from _first_of([(f"Load {i}", _load(load)) for i, load in enumerate(found["load"], start=1)])
    yield "Memory", f"about {format_bytes(found['memory_bytes'])} for the fields"
    yield "Disk", f"up to {format_bytes(found['disk_bytes'])} for the series, if no increment is cut back"


def _phase(phase: dict[str, Any], found: dict[str, Any]) -> str:
    text = f"{phase['name']}: {phase['model']}, {phase['fraction']:.2%} of the cell"
    voxels = phase["length"] / max(found["spacing"])
    return f"{text}, length {phase['length']:g} ({voxels:.2g} voxels)" if voxels else text


def _load(load: dict[str, Any]) -> str:
    tables = {key: table for key, table in load.items() if isinstance(table, dict)}
    targets = [f"{key} {name} = {value:g}" for key, table in tables.items() for name, value in table.items()]
    return f"{', '.join(targets) or 'no stress'}, in {load['increments']} increments"


def _run(found: dict[str, Any]) -> Lines:
    from vizdamage.analysis.events import LABELS
    from vizdamage.text.terminal import duration

    yield "Status", f"{found['status']}: {found['message']}" if found["message"] else found["status"]
    yield from _cell(found)
    yield "Phases", ", ".join(found["phase_names"])
    yield (
        "Increments",
        f"{found['increments']} in {duration(found['seconds'])}, with {found['images']} images",
    )
    component = found["driven_component"]
    for event in found["events"]:
        load = f"strain {component} {event['strain']:.5g}, stress {event['stress']:.6g}"
        yield LABELS[event["name"]], f"increment {event['increment']}, {load}"
    if found["peak_stress"] and all(event["name"] != "peak_stress" for event in found["events"]):
        yield (
            "Largest stress",
            f"{found['peak_stress']:.6g}, at strain {component} {found['strain_at_peak']:.5g}",
        )
    if found["strain_at_failure"] is not None:
        yield "Strain at failure", f"{found['strain_at_failure']:.5g}, where the stress is half its peak"
    if found["crack_count"] is not None:
        extent = "spanning the cell" if found["spanning"] else "none spanning the cell"
        cracks = f"{found['crack_count']}, {extent}; {found['failed_fraction']:.2%} of the voxels have failed"
        yield "Cracks", cracks if found["crack_count"] else "none"
    if found["crack_angle"] is not None:
        yield "Crack angle", f"{found['crack_angle']:.1f} degrees to the load"
    if found["band_width"] is not None:
        yield "Band width", f"{found['band_width']:.4g}"
