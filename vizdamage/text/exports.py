"""Read the columns of a file whose headings are not known beforehand, such as a testing machine's export.

The file's longest block of numbers is the data, and the rows of text just above it name the columns.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from vizdamage.errors import InputError
from vizdamage.text.decoding import read_text
from vizdamage.text.headings import Heading, looks_like_unit, read_heading
from vizdamage.text.numerals import NumeralError, parse_numbers
from vizdamage.text.tables import COMMENT, MAX_ROWS, SEPARATORS, SPACE, WIDE_SPACE, split_row, usual_mark
from vizdamage.text.units import standard_unit
from vizdamage.text.workbooks import is_workbook, read_sheets

_NUMBER = re.compile(r"'?[-+−–]?[.,]?\d[\d.,'’\s]*([eEdD][-+−]?\d+)?\s*%?")
# What machines and spreadsheets write where they have no value.
_NO_VALUE = re.compile(r"|[-–—?*.]+|#.*|[-+]?(nan|n/?a|n\.a\.?|null|none|inf|infinity)", re.IGNORECASE)
_HEADER_ROWS = 4
_SAMPLED_LINES = 400
_LONGEST_LINE = 10_000


@dataclass
class _Block:
    """Rows of numbers with their line numbers, and the lines of text above them.

    It has begun once a row has two numbers.
    """

    above: list[str]
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    has_begun: bool = False


@dataclass(frozen=True)
class Export:
    """Attributes:
    headings: One for each column; empty ones if the file has no header.
    title: The lines above the numbers, where machines note the specimen's size.
    """

    place: str
    headings: list[Heading]
    rows: list[list[str]]
    lines: list[int]
    separator: str
    title: list[str]

    def numbers(self, columns: Sequence[int], *, gaps: bool = False) -> list[np.ndarray]:
        """These columns, in the units of their headings. With `gaps`, a cell without a number gives NaN."""
        cells = [row[column] for row in self.rows for column in columns]
        present = np.array([not gaps or bool(_NUMBER.fullmatch(cell)) for cell in cells])
        values = np.full(len(cells), np.nan)
        try:
            if present.any():
                given = [cell for cell, there in zip(cells, present, strict=True) if there]
                values[present] = parse_numbers(given, usual_mark(self.separator))
        except NumeralError as error:
            row, column = divmod(int(np.flatnonzero(present)[error.index]), len(columns))
            name = self.name(columns[column])
            raise InputError(f"{self.place}, line {self.lines[row]}, {name}: {error}") from None
        in_percent = [standard_unit("strain", self.headings[column].unit) == "%" for column in columns]
        signed = np.array([cell.endswith("%") for cell in cells]).reshape(-1, len(columns))
        return list((values.reshape(-1, len(columns)) * np.where(signed & in_percent, 100, 1)).T)

    def name(self, column: int) -> str:
        return str(self.headings[column]) if self.headings[column].text else f"column {column + 1}"

    def listing(self, columns: Sequence[int] | None = None) -> str:
        columns = range(len(self.headings)) if columns is None else columns
        return ", ".join(f"{column + 1} {self.headings[column]}" for column in columns[:20])


def read_export(path: Path, sheet: str | None = None) -> Export:
    """Read a text file, or the one sheet of a workbook that holds data, or the named `sheet`."""
    if not is_workbook(path):
        if sheet is not None:
            raise InputError(f"{path} is not a workbook, so it has no sheet {sheet!r:.60}")
        return parse_export(str(path), read_text(path, warn=False).split("\n"))
    sheets = read_sheets(path)
    names = [name for name in sheets if sheet is None or name.casefold() == str(sheet).casefold()]
    if not names:
        raise InputError(f"{path} has no sheet {sheet!r:.60}. It has {', '.join(map(repr, sheets)):.400}")
    sizes = {name: sum(_count_numbers(line.split("\t")) > 1 for line in sheets[name]) for name in names}
    longest, *others = _longest(sizes)
    if others:
        choices = ", ".join(map(repr, [longest, *others]))
        raise InputError(f"{path} has data in the sheets {choices:.400}: choose one with --sheet")
    return parse_export(f"{path}, sheet {longest!r}", sheets[longest], ["\t"])


def parse_export(place: str, lines: list[str], separators: Sequence[str] = SEPARATORS) -> Export:
    numbered = [(number, line[:_LONGEST_LINE]) for number, line in enumerate(lines, start=1) if line.strip()]
    if len(numbered) > MAX_ROWS + _SAMPLED_LINES:
        raise InputError(f"{place} has more than {MAX_ROWS:,} rows, which is the limit")
    separator = max(separators, key=lambda separator: _fitness(numbered[:_SAMPLED_LINES], separator))
    blocks = _blocks(numbered, separator)
    if not blocks:
        raise InputError(f"{place} has no rows with two or more numbers")
    longest, *others = (blocks[i] for i in _longest({i: len(each.rows) for i, each in enumerate(blocks)}))
    if others:
        raise InputError(
            f"{place} holds several tables, from lines {longest.lines[0]} and {others[0].lines[0]}: "
            "save the one to use in a file of its own"
        )
    headings = _headings(longest, separator)
    rows = _checked_rows(place, longest, separator, len(headings))
    headings += [read_heading("")] * (len(rows[0]) - len(headings))
    for column, heading in enumerate(headings):
        if not heading.unit and all(row[column].endswith("%") for row in rows if row[column]):
            headings[column] = replace(heading, unit="%" if any(row[column] for row in rows) else "")
    return Export(place, headings, rows, longest.lines, separator, lines[: longest.lines[0] - 1])


def _longest(sizes: dict) -> list:
    """The key of the largest size, then those too large to be a mere summary beside it."""
    first, *others = sorted(sizes, key=lambda key: -sizes[key])
    return [first, *(key for key in others if sizes[key] >= max(3, 0.2 * sizes[first]))]


def _count_numbers(row: Sequence[str]) -> int:
    return sum(1 for cell in row if _NUMBER.fullmatch(cell))


def _fitness(numbered: list[tuple[int, str]], separator: str) -> tuple[bool, bool, int]:
    """Decimal commas and grouped thousands also split into numbers, but not into as many as the headings."""
    blocks = _blocks(numbered, separator)
    if not blocks:
        return False, False, sum(separator in line for _, line in numbered)
    block = max(blocks, key=lambda block: len(block.rows))
    headings = _headings(block, separator)
    named = sum(heading.quantity is not None for heading in headings) > 1
    full = sum(_count_numbers(row) > 1 for row in block.rows)
    return 2 * full > len(block.rows) and named, named and len(headings) >= _width(block.rows[0]), full


def _width(row: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _blocks(numbered: list[tuple[int, str]], separator: str) -> list[_Block]:
    blocks = [_Block([])]
    for number, line in numbered:
        block = blocks[-1]
        is_comment = bool(COMMENT.match(line))
        row = [] if is_comment else split_row(line, separator)
        if row and separator == WIDE_SPACE and _count_numbers(line.split()) == len(line.split()):
            row = line.split()
        count = _count_numbers(row)
        words = 0 if count == len(row) else sum(not _NO_VALUE.fullmatch(cell) for cell in row) - count
        if block.has_begun and (not any(row) or line in block.above[-_HEADER_ROWS:]):
            continue  # Paged exports repeat their header.
        if count > 1 or (words < 2 and (block.has_begun or (count and block.above))):
            block.rows.append(row)
            block.lines.append(number)
            block.has_begun |= count > 1
        elif block.has_begun:
            blocks.append(_Block([line]))
        elif is_comment or any(row):
            # Rows with a single number, and then more text, were part of the title.
            blocks[-1] = _Block([*block.above[-_HEADER_ROWS:], line.lstrip("# ") if is_comment else line])
    return [block for block in blocks if block.has_begun]


def _headings(block: _Block, separator: str) -> list[Heading]:
    """Of the last rows above the numbers, the one that names most quantities, with any row of units."""
    candidates = [split_row(line, separator) for line in reversed(block.above[-_HEADER_ROWS:])]
    units: list[str] = []
    best: tuple[int, list[Heading]] = (-1, [])
    for row in candidates:
        cells = [cell for cell in row if cell]
        if not units and 2 * sum(map(looks_like_unit, cells)) > len(cells) - (best[0] < 0):
            units, row = row, [""] * len(row)
        if len(row) > 1:
            below = units + [""] * len(row)
            headings = [read_heading(name, unit) for name, unit in zip(row, below, strict=False)]
            score = sum(bool(heading.words) and heading.quantity is not None for heading in headings)
            if score > best[0] or (score == best[0] and not any(heading.words for heading in best[1])):
                best = score, headings
    return best[1]


def _checked_rows(place: str, block: _Block, separator: str, headings: int) -> list[list[str]]:
    """Rows of one length. Between spaces, a missing cell would move the others into the wrong columns."""
    width = headings or max(map(_width, block.rows))
    for number, row in zip(block.lines, block.rows, strict=True):
        slid = separator in (SPACE, WIDE_SPACE) and 1 < _count_numbers(row) == len(row) < width
        if _count_numbers(row[width:]) or slid:
            hint = ": with decimal commas, separate the columns by semicolons" if separator == "," else ""
            raise InputError(f"{place}, line {number}: {len(row)} values under {width} headings{hint}")
    return [row[:width] + [""] * (width - len(row)) for row in block.rows]
