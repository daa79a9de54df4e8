"""Read tables of numbers as people and spreadsheets write them, by the known names of their columns."""

import csv
import os
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vizdamage.errors import InputError
from vizdamage.text.decoding import read_text
from vizdamage.text.numerals import NumeralError, parse_numbers

MAX_ROWS = 1_000_000
_HEADER_LINES = 200
WIDE_SPACE, SPACE = r"\s{2,}", r"\s+"
SEPARATORS = (";", "\t", ",", "|", WIDE_SPACE, SPACE)
_UNIT = re.compile(r"\s*(?:\((.*)\)|\[(.*)\]|/(.*)|\sin\s(.*)|[\s_](%|[kmg]?pa|[mμun]?m))$")

# A spreadsheet's errors, such as #DIV/0!, #N/A, #WERT! or ####, are values that went wrong, not comments.
COMMENT = re.compile(r"\s*(```|#(?![A-ZÀ-Þ¡¿/0.]{2,12}[!?]|N/?[A-Z]\b|#+\s*[,;\t]))")


@dataclass(frozen=True)
class Table:
    """The columns found, their units as the header states them, and the file's line for each row."""

    columns: dict[str, np.ndarray]
    units: dict[str, str]
    lines: list[int]


def read_table(
    path: str | os.PathLike[str],
    columns: Mapping[str, Sequence[str]],
    required: Sequence[Sequence[str]],
    max_rows: int = MAX_ROWS,
    lines: list[str] | None = None,
    may_be_empty: Collection[str] = (),
    needs_rows: bool = True,
) -> Table:
    """Read the named columns, in any order and letter case, from below any title.

    `columns` gives the headings that each column may have, the most telling first. The header must hold
    one column out of each group in `required`. Other columns are ignored. `lines` stand in for the file's.
    An empty cell of a column that `may_be_empty` gives NaN.
    """
    path = Path(path)
    lines = read_text(path, warn=False).split("\n") if lines is None else lines
    start, separator, headings, places = _find_header(path, lines, columns, required)
    units = {name: _name_and_unit(headings[place])[1] for name, place in places.items()}
    if len(lines) > max_rows and sum(1 for _ in _content(lines, start + 1)) > max_rows + 1:
        raise InputError(f"{path} has more than {max_rows:,} rows, which is the limit")

    cells: list[str] = []
    numbers: list[int] = []
    for number, line in _content(lines, start + 1):
        row = split_row(line, separator)
        if separator == WIDE_SPACE and len(row) < len(headings):
            row = line.split()
        if row == headings or not any(row):
            continue
        if any(row[len(headings) :]) or (separator in (SPACE, WIDE_SPACE) and len(row) < len(headings)):
            hint = ": with decimal commas, separate the columns by semicolons" if separator == "," else ""
            raise InputError(f"{path}, line {number}: {len(row)} values under {len(headings)} headings{hint}")
        row += [""] * (len(headings) - len(row))
        wanted = [row[place] for place in places.values()]
        if not numbers and all(map(_is_unit, wanted)):
            stated = zip(places, wanted, strict=True)
            units |= {name: _plain(unit).strip("()[]") for name, unit in stated if unit}
            continue
        cells += wanted
        numbers.append(number)
    if needs_rows and not numbers:
        raise InputError(f"{path} has no rows of numbers below its header")
    if len(numbers) > max_rows:
        raise InputError(f"{path} has more than {max_rows:,} rows, which is the limit")

    gaps = [
        at
        for column, name in enumerate(places)
        if name in may_be_empty
        for at in range(column, len(cells), len(places))
        if not cells[at]
    ]
    for at in gaps:
        cells[at] = "0"
    try:
        values = parse_numbers(cells, usual_mark(separator))
    except NumeralError as error:
        row_index, column = divmod(error.index, len(places))
        raise InputError(f"{path}, line {numbers[row_index]}, {list(places)[column]}: {error}") from None
    values[gaps] = np.nan
    found = dict(zip(places, values.reshape(-1, len(places)).T, strict=True))
    for index, name in enumerate(places):
        if units[name] == "%":
            signed = np.array([cell.endswith("%") for cell in cells[index :: len(places)]])
            found[name], units[name] = np.where(signed, found[name], found[name] / 100), ""
    return Table(found, units, numbers)


def _content(lines: list[str], start: int) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(lines[start:], start + 1):
        if line.strip() and not COMMENT.match(line):
            yield number, line


def split_row(line: str, separator: str) -> list[str]:
    if separator == WIDE_SPACE:
        return re.split(separator, line.strip())
    if separator == SPACE:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]{0,20}[)\]])?', line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    return [cell.strip() for cell in cells or line.split(separator)]


def usual_mark(separator: str) -> str | None:
    """The decimal mark that goes with a separator; None if either does."""
    return {";": ",", "\t": None}.get(separator, ".")


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip()


def _name_and_unit(heading: str) -> tuple[str, str]:
    heading = _plain(heading[:200]).strip("'\"*: ")
    unit = _UNIT.search(heading)
    name = re.sub(r"[\W_]+", "", heading[: unit.start()] if unit else heading)
    return name, "".join(unit.groups("")).strip() if unit else ""


def _is_unit(cell: str) -> bool:
    return bool(re.fullmatch(r"[(\[].*[)\]]|[-%]?|[kmg]?pa|[kp]si|n/mm2|[cmμun]?m(/m+)?|px", _plain(cell)))


def _find_header(
    path: Path, lines: list[str], columns: Mapping[str, Sequence[str]], required: Sequence[Sequence[str]]
) -> tuple[int, str, list[str], dict[str, int]]:
    """The header's index in `lines`, its separator, its headings, and the place of each known column."""
    spellings = {name: [_name_and_unit(each)[0] for each in columns[name]] for name in columns}
    nearest: tuple[int, str] = (0, "")
    for index, line in enumerate(lines[:_HEADER_LINES]):
        matches = []
        for separator in SEPARATORS:
            headings = split_row(line[:10_000].lstrip("# "), separator)
            names = [_name_and_unit(heading)[0] for heading in headings]
            found = {
                name: best
                for name in columns
                if (best := next((each for each in spellings[name] if each in names), None))
            }
            missing = [" or ".join(group) for group in required if not found.keys() & set(group)]
            if not missing:
                matches.append((separator, headings, names, found))
            elif len(found) > nearest[0]:
                nearest = len(found), f"line {index + 1} has no column {', '.join(missing)}"
        # A title may name the columns too, so the header is the last such line before the numbers.
        if matches and _numbers_follow(lines, index, lambda line: _names_any(line, spellings)):
            separator, headings, names, found = matches[0]
            for name, spelling in found.items():
                if names.count(spelling) > 1:
                    raise InputError(f"{path}, line {index + 1}: there are two columns for {name}")
            return index, separator, headings, {name: names.index(found[name]) for name in found}
    expected = ",".join(group[0] for group in required)
    cause = nearest[1] or "no line names its columns"
    raise InputError(f"{path}: {cause}. It needs a header such as {expected}")


def _names_any(line: str, spellings: Mapping[str, Sequence[str]]) -> bool:
    names = {_name_and_unit(cell)[0] for cell in re.split(r"[;,|\t]", line[:10_000])}
    return sum(not names.isdisjoint(each) for each in spellings.values()) > 1


def _numbers_follow(lines: list[str], index: int, is_header: Callable[[str], bool]) -> bool:
    following = (line for line in lines[index + 1 : index + _HEADER_LINES] if re.search(r"\w", line))
    return not is_header(next(following, ""))
