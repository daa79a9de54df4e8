"""`response.csv`: one row of mean values and figures for each increment."""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from vizdamage.errors import InputError
from vizdamage.results.files import write_whole
from vizdamage.solver.increment import COMPONENTS, Increment

Response = dict[str, np.ndarray]

BASE_COLUMNS = (
    "increment",
    "time",
    *(f"{tensor}_{component}" for tensor in ("strain", "stress") for component in COMPONENTS),
)


def row_of(increment: Increment) -> dict[str, float]:
    values = [increment.number, increment.time, *increment.mean_strain, *increment.mean_stress]
    return dict(zip(BASE_COLUMNS, values, strict=True)) | increment.figures


class ResponseWriter:
    """Starts the file from the rows of an earlier run, if any, and adds whole rows or nothing."""

    def __init__(self, path: Path, earlier: Response) -> None:
        self._path = path
        self._columns = list(earlier)
        rows = zip(*(column.tolist() for column in earlier.values()), strict=True)
        write_whole(path, _header(self._columns or BASE_COLUMNS) + b"".join(map(_line, rows)))

    def add(self, row: Mapping[str, float]) -> None:
        if not self._columns:
            self._columns = list(row)
            write_whole(self._path, _header(row) + _line(row.values()))
            return
        with self._path.open("ab", buffering=0) as file:
            end = file.tell()
            rest = _line(row[column] for column in self._columns)
            try:
                while rest:
                    rest = rest[file.write(rest) :]
            except OSError:
                file.truncate(end)
                raise


def read_response(path: Path) -> Response:
    """The columns. A last line without its end is still being written, and is left out."""
    try:
        text = path.read_bytes()
    except FileNotFoundError:
        text = _header(BASE_COLUMNS)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        names, *rows = csv.reader(text[: text.rfind(b"\n") + 1].decode().splitlines())
        values = np.array(rows, float).reshape(len(rows), len(names))
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    response = dict(zip(names, values.T.copy(), strict=True))
    response["increment"] = response["increment"].astype(int)
    return response


def _header(columns: Iterable[str]) -> bytes:
    return (",".join(columns) + "\n").encode()


def _line(values: Iterable[float]) -> bytes:
    # Adding zero turns -0.0 into 0.
    return (",".join(repr(float(value) + 0.0).removesuffix(".0") for value in values) + "\n").encode()
