"""`particles.csv`: each particle that can break, and the load and direction at which it did."""

import csv
import math
from pathlib import Path

import numpy as np

from vizdamage.errors import InputError
from vizdamage.results.files import write_whole
from vizdamage.results.layout import PARTICLES
from vizdamage.results.record import Record
from vizdamage.text.decoding import read_text

_WHOLE = ("particle", "phase", "increment")
_AT_BREAK = ("strain", "stress", "normal_x", "normal_y", "normal_z")
_COLUMNS = (*_WHOLE, "x", "y", "z", "volume", "diameter", "strength", *_AT_BREAK)


def has_particle_table(folder: Path) -> bool:
    """Whether the run in a folder writes one. Users give their own lists of spheres the same name."""
    try:
        return any("strength" in phase for phase in Record.load(folder).identity["phase"])
    except (InputError, LookupError, TypeError):
        return False


def write_particles(folder: Path, table: dict[str, np.ndarray]) -> None:
    """What only a broken particle has is left empty for the others."""
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    lines = (",".join("" if math.isnan(value) else repr(value) for value in row) for row in rows)
    write_whole(folder / PARTICLES, "\n".join([",".join(table), *lines, ""]).encode())


def read_particles(folder: Path) -> dict[str, np.ndarray]:
    """The columns, with NaN for empty cells; none if no phase has a strength.

    A spreadsheet may have saved it.
    """
    path = folder / PARTICLES
    if not path.is_file() or not has_particle_table(folder):
        return {}
    lines = read_text(path, limit=1 << 30).splitlines()
    try:
        header = next(at for at, line in enumerate(lines) if "strength" in line.lower())
        separator = max(",;\t", key=lines[header].count)
        names, *rows = (
            row for row in csv.reader(lines[header:], delimiter=separator) if any(map(str.strip, row))
        )
    except (StopIteration, ValueError, csv.Error):
        raise InputError(f"{path} is damaged: it needs the columns {', '.join(_COLUMNS)}") from None
    names = [name.strip().lower() for name in names]
    for number, row in enumerate(rows, start=1):
        if len(row) != len(names):
            raise InputError(f"{path} is damaged: row {number} has {len(row)} cells, not {len(names)}")
    return {name: _column(path, name, names, rows) for name in _COLUMNS}


def _column(path: Path, name: str, names: list[str], rows: list[list[str]]) -> np.ndarray:
    if name not in names:
        raise InputError(f"{path} is damaged: it has no column {name}")
    at, values = names.index(name), []
    for number, row in enumerate(rows, start=1):
        cell = row[at].strip()
        try:
            values.append(_number(name, cell))
        except (ValueError, OverflowError):
            message = f"{path} is damaged: row {number} needs a number for {name}, not {cell!r:.40}"
            raise InputError(message) from None
    return np.array(values, int if name in _WHOLE else float)


def _number(name: str, cell: str) -> float:
    value = float(cell.replace(",", ".") or "nan")
    if math.isnan(value) and name not in _AT_BREAK:
        raise ValueError(cell)
    return int(value) if name in _WHOLE else value
