"""Tables with a header row, however a spreadsheet saved them."""

import csv
import io
import math
import re
import sys
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats.cells import MISSING, SPREADSHEET_ERROR, decimal_mark, is_number, label_in, readings
from mfcl_jax.formats.text import FilePath, describe_range, read_text

TableSource = FilePath | pd.DataFrame
Columns = Mapping[str, Sequence[str]]
"""The name of each column, and the other headings that it may have."""
Rows = Iterator[tuple[int, list[str]]]

SEPARATORS = (",", ";", "\t", "|", " ")
HEADER_WITHIN = 100
"""The header must be among this many rows that are not empty."""
MOST_LINES = 3_000_000
MOST_CELLS = 30_000_000


@dataclass(frozen=True)
class Table:
    """The cells of the columns that were asked for, by name, and the line of each row.

    `decimal` is the decimal mark, or None if the file does not show which it uses. `unread` are the other headings.
    """

    source: str
    cells: dict[str, np.ndarray]
    lines: np.ndarray
    headings: dict[str, str]
    unread: tuple[str, ...]
    decimal: str | None

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.source}, line {self.lines[row]}"

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.where(row)}: {cause}")

    def unexpected(self, row: int, column: str, expected: str) -> InputError:
        cell = self.cells[column][row]
        found = repr(cell[:40]) if cell else "an empty cell"
        return self.error(row, f"found {found}, expected {expected} for {self.headings[column]}")

    def take(self, rows: np.ndarray) -> "Table":
        return replace(self, cells={name: cells[rows] for name, cells in self.cells.items()}, lines=self.lines[rows])

    def without_missing(self, *columns: str) -> "Table":
        """Leave out, with a warning, the rows that lack a value in any of those columns."""
        missing = np.array([[cell.lower() in MISSING for cell in self.cells[name]] for name in columns]).any(axis=0)
        what = " or ".join(self.headings[name] for name in columns)
        if missing.all():
            raise InputError(f"{self.source}: every row lacks {what}")
        if missing.any():
            message = f"left out {missing.sum()} rows that lack {what}, the first at line {self.lines[missing][0]}"
            warnings.warn(f"{self.source}: {message}", InputWarning, stacklevel=2)
        return self.take(np.flatnonzero(~missing))

    def numbers(
        self,
        column: str,
        low: float = -math.inf,
        high: float = math.inf,
        *,
        positive: bool = False,
        whole: bool = False,
        missing: bool = False,
    ) -> np.ndarray:
        """The column's values: finite numbers from `low` to `high`. With `missing`, NaN stands for a gap or for -1."""
        code, rows, distinct = _distinct(self.cells[column])
        values = np.array([self._number(row, cell) for row, cell in zip(rows, distinct, strict=True)])
        valid = np.isfinite(values) & (values >= low) & (values <= high) & ((values > 0) | (not positive))
        if whole:
            valid &= values == np.round(values)
        if missing:
            gap = (values == -1) | np.array([cell.lower() in MISSING for cell in distinct], bool)
            valid, values = valid | gap, np.where(gap, np.nan, values)
        if not valid.all():
            kind = f"a {'positive ' * positive}{'whole ' * whole}number{describe_range(low, high)}"
            raise self.unexpected(rows[valid.argmin()], column, kind)
        return values[code]

    def labels(self, column: str) -> np.ndarray:
        """The column's text. `NA` is a name like any other, but an empty cell is not."""
        code, rows, distinct = _distinct(self.cells[column])
        labels = [label_in(cell) for cell in distinct]
        if not all(labels):
            raise self.unexpected(rows[labels.index("")], column, "a name")
        return np.array(labels, object)[code]

    def _number(self, row: int, cell: str) -> float:
        values = readings(cell, self.decimal or ".,")
        if len(values) > 1:
            raise self.error(
                row,
                f"found {cell!r}, which could be {min(values):g} or {max(values):g}; "
                "save the table with decimal points and no separators of thousands",
            )
        return values.pop() if values else math.nan


def _distinct(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Long tables repeat a few values. Gives each cell's place among them, the first row of each, and the values."""
    code, distinct = pd.factorize(cells)
    return code, np.unique(code, return_index=True)[1], distinct


def read_table(
    source: TableSource,
    required: Columns,
    optional: Columns | None = None,
    *,
    labels: Collection[str] = (),
    frame_name: str = "the table",
    may_be_empty: bool = False,
) -> Table:
    """Read a table that has the `required` columns, in any order and letter case, below any title.

    Punctuation in a heading counts as an underscore, so "Weight (kg)" is `weight_kg`. Empty rows are skipped, and so
    are comments, which start with `#`, and an `optional` column with no values. A data frame is read as the file that
    it would be saved as. The columns in `labels` hold text, which says nothing about the decimal mark.
    """
    if isinstance(source, pd.DataFrame):
        named_index = all(level not in (None, *source) for level in source.index.names)
        name, text = frame_name, source.to_csv(index=named_index, lineterminator="\n")
    else:
        name, text = str(source), read_text(source)
    if text.count("\n") > MOST_LINES or max(map(text.count, SEPARATORS[:-1])) > MOST_CELLS:
        raise InputError(f"{name}: the table is larger than the limit of {MOST_LINES:,} lines or {MOST_CELLS:,} cells")
    wanted = {**required, **(optional or {})}
    text = re.sub("[\u00a0\u2009\u202f]", " ", text).replace("\u2212", "-").replace("\u200b", "")
    try:
        separator, header_line, header, rows = _find_header(name, text, required, wanted)
        body = _data_rows(name, header, rows)
    except csv.Error as error:
        raise InputError(f"{name}: cannot be read as a table: {error}") from None
    if not body and not may_be_empty:
        raise InputError(f"{name}, line {header_line}: found no rows below the header")

    places = {}
    for column, found in _places(header, wanted).items():
        if len(found) > 1:
            twice = " and ".join(repr(header[place]) for place in found)
            raise InputError(f"{name}, line {header_line}: found the columns {twice}, expected only one for {column}")
        places[column] = found[0]
    last = body[-1][0] if body else header_line
    if '"' in text and text.split("\n", last - 1)[-1].count('"') % 2 and text.rstrip().count("\n") >= last:
        raise InputError(f"{name}, line {last}: found a quotation mark that is never closed")
    width = max(place for place, heading in enumerate(header, 1) if heading)
    for line, cells in body:
        # Cells that are out of step with the header would give wrong numbers, so no row may be long or short.
        if len(cells) < width or any(cells[len(header) :]):
            hint = "; with decimal commas, separate cells by semicolons" * (separator == "," and len(cells) > width)
            raise InputError(f"{name}, line {line}: found {len(cells)} cells, expected {width}{hint}")
    _warn_of_unnamed(name, header, [cells for _, cells in body])
    columns = {column: np.array([cells[place] for _, cells in body], object) for column, place in places.items()}
    for column in optional or ():
        empty = {""} if column in labels else MISSING
        if column in columns and all(cell.lower() in empty for cell in columns[column]):
            del columns[column]
    lines = np.array([line for line, _ in body], int)
    numbers = (
        (lines[row], cell)
        for column, cells in columns.items()
        if column not in labels
        for row, cell in zip(*_distinct(cells)[1:], strict=True)
    )
    return Table(
        source=name,
        cells=columns,
        lines=lines,
        headings={column: plain_name(header[place]) for column, place in places.items()},
        unread=tuple(heading for place, heading in enumerate(header) if heading and place not in places.values()),
        decimal=decimal_mark(name, numbers, separator),
    )


def _rows(text: str, separator: str) -> Rows:
    """Each row that is not empty, with its line."""
    if separator == " ":
        text = "\n".join(re.sub(r"^#\s*", "#", line.strip()) for line in text.expandtabs(1).split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        if any(cells := [sys.intern(cell.strip()) for cell in cells]):
            yield line, cells
        line = reader.line_num + 1


def _find_header(name: str, text: str, required: Columns, wanted: Columns) -> tuple[str, int, list[str], Rows]:
    """The separator, the header's line and cells, and the rows that follow it.

    A title can hold the same words as the header, so a header must be followed by a row with a number in it.
    The separator is the first that gives the most of the `wanted` columns.
    """
    nearest: tuple[int, int, list[str]] | None = None
    headers: dict[str, tuple[int, list[str]]] = {}
    for separator in SEPARATORS:
        if headers and separator == " ":
            break
        rows, found = _rows(text, separator), None
        for _, (line, cells) in zip(range(HEADER_WITHIN), rows, strict=False):
            count = len(_places(cells, required))
            if count == len(required):
                found = line, cells
            elif found and _has_number(cells):
                break
            if nearest is None or count > nearest[0]:
                nearest = count, line, cells
        if found:
            headers[separator] = found
    if headers:
        separator = max(headers, key=lambda one: len(_places(headers[one][1], wanted)))
        header_line, header = headers[separator]
        return separator, header_line, header, (row for row in _rows(text, separator) if row[0] > header_line)
    if nearest is None:
        raise InputError(f"{name}: the file is empty, expected a table with the columns {', '.join(required)}")
    _, line, cells = nearest
    lacking = [
        " or ".join((column, *others)) for column, others in required.items() if column not in _places(cells, required)
    ]
    raise InputError(
        f"{name}, line {line}: found the header {', '.join(cells)[:200]!r}, "
        f"expected a column named {'; and one named '.join(lacking)}"
    )


def plain_name(heading: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", heading.lower()))


def _places(header: list[str], columns: Columns) -> dict[str, list[int]]:
    """Where each of the columns is, if it is there."""
    plain = [plain_name(heading).replace("_", "") for heading in header]
    places = {
        column: [
            place for place, heading in enumerate(plain) if heading in {n.replace("_", "") for n in (column, *others)}
        ]
        for column, others in columns.items()
    }
    return {column: found for column, found in places.items() if found}


def _data_rows(name: str, header: list[str], rows: Rows) -> list[tuple[int, list[str]]]:
    """All but comments, repeats of the header, and rows in which everything is missing."""
    body, like_data = [], []
    for line, cells in rows:
        if cells == header or all(cell.lower() in MISSING for cell in cells):
            continue
        if not cells[0].startswith("#") or SPREADSHEET_ERROR.fullmatch(cells[0]):
            body.append((line, cells))
        elif len(cells) == len(header) and _has_number(cells):
            like_data.append(line)
    if like_data:
        message = f"left out {len(like_data)} rows that start with #, the first at line {like_data[0]}"
        warnings.warn(f"{name}: {message}", InputWarning, stacklevel=3)
    return body


def _warn_of_unnamed(name: str, header: list[str], rows: list[list[str]]) -> None:
    """R and pandas save a name for each row in a first column with no heading. Any other has lost its heading."""
    for place in (place for place, heading in enumerate(header) if not heading):
        values = {cells[place] for cells in rows if place < len(cells)} - {""}
        if values and (place or len(values) < len(rows)):
            warnings.warn(f"{name}: column {place + 1} has no heading, so it is not read", InputWarning, stacklevel=3)


def _has_number(cells: list[str]) -> bool:
    return any(map(is_number, cells))
