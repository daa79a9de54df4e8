"""`particles.csv`: each particle that can break, and the load and direction at which it did."""

import math
from pathlib import Path

import numpy as np

from vizdamage.errors import InputError
from vizdamage.results.files import write_whole
from vizdamage.results.layout import PARTICLES
from vizdamage.results.record import Record
from vizdamage.text.decoding import read_text
from vizdamage.text.tables import read_table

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
    lines = read_text(path, warn=False, limit=1 << 30).split("\n")
    names = {name: [name] for name in _COLUMNS}
    table = read_table(path, names, list(names.values()), len(lines), lines, _AT_BREAK, needs_rows=False)
    return table.columns | {name: table.columns[name].astype(int) for name in _WHOLE}
