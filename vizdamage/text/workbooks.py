"""Read the sheets of an .xlsx workbook as lines of text, so that one reader serves them and CSV files."""

import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from vizdamage.errors import InputError
from vizdamage.text.decoding import MAX_TEXT_BYTES, file_size
from vizdamage.text.tables import MAX_ROWS

_MOST_COLUMNS = 256


def is_workbook(path: Path) -> bool:
    file_size(path)
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def read_sheets(path: Path) -> dict[str, list[str]]:
    """The rows of each sheet, with tabs between their cells. A formula gives its stored value."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > MAX_TEXT_BYTES:
            raise InputError(f"{path} unpacks to {size:,} bytes; the limit is {MAX_TEXT_BYTES:,}")
        # An open file, because openpyxl goes by the name's ending. It warns of styles that it does not know.
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            return {sheet.title: list(_lines(path, sheet)) for sheet in book.worksheets}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Damage shows as an error of any of the zip, XML and cell parsers.
        raise InputError(
            f"{path} is damaged, or is not an .xlsx workbook ({error!s:.100}): save it as .xlsx or CSV"
        ) from None


def _lines(path: Path, sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()  # Some programs state a size of one cell.
    for number, row in enumerate(sheet.iter_rows(), start=1):
        if number > 2 * MAX_ROWS:
            raise InputError(f"{path} has more than {MAX_ROWS:,} rows, which is the limit")
        yield "\t".join(map(_text, row[:_MOST_COLUMNS]))


def _text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return " ".join(str(cell.value).replace('"', "").split())
    # With an exponent, a number cannot pass for one with grouped thousands.
    if cell.number_format.endswith("0%"):
        return f"{100 * cell.value:.15e}%"
    return f"{cell.value:.16e}"
