"""Tables with a header row, however a spreadsheet saved them."""

import csv
import io
import math
import re
import sys
import warnings
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats import limits
from mfcl_jax.formats.cells import (
    MISSING,
    SPREADSHEET_ERROR,
    Formula,
    StoredNumber,
    ambiguity,
    check_grouping,
    decimal_mark,
    is_number,
    label_in,
    plain_characters,
    readings,
)
from mfcl_jax.formats.header import Columns, Rows, StandIns, Wanted, find_header, plain_name
from mfcl_jax.formats.text import FilePath, describe_range, read_text
from mfcl_jax.formats.workbook import is_workbook, sheet_rows, sheet_titles

TableSource = FilePath | pd.DataFrame
Body = list[tuple[int, list[str]]]

SEPARATORS = (",", ";", "\t", "|", " ")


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
        code, rows, distinct = distinct_cells(self.cells[column])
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
        code, rows, distinct = distinct_cells(self.cells[column])
        labels = [label_in(cell) for cell in distinct]
        if not all(labels):
            raise self.unexpected(rows[labels.index("")], column, "a name")
        return np.array(labels, object)[code]

    def _number(self, row: int, cell: str) -> float:
        values = readings(cell, self.decimal or ".,")
        if len(values) > 1:
            raise self.error(row, ambiguity(cell))
        return values.pop() if values else math.nan


def distinct_cells(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Long tables repeat a few values. Gives each cell's place among them, the first row of each, and the values."""
    code = pd.factorize(cells)[0]
    rows = np.unique(code, return_index=True)[1]
    return code, rows, cells[rows]


def read_table(
    source: TableSource,
    required: Columns,
    optional: Columns | None = None,
    *,
    labels: Collection[str] = (),
    stand_ins: StandIns | None = None,
    frame_name: str = "the table",
    sheet: str | None = None,
    other_sheets: Collection[str] = (),
    may_be_empty: bool = False,
) -> Table:
    """Read a table that has the `required` columns, in any order and letter case, below any title.

    Punctuation in a heading counts as an underscore, so "Weight (kg)" is `weight_kg`. Empty rows are skipped, and so
    are comments, which start with `#`, and an `optional` column with no values. A data frame is read as the file that
    it would be saved as. The columns in `labels` hold text, which says nothing about the decimal mark. Columns that
    stand in for a required one keep their own headings. In a workbook the table is on `sheet`, or else on the only
    sheet, apart from `other_sheets`, that has the required columns.
    """
    wanted, text = Wanted(required, optional or {}, stand_ins or {}), ""
    ways: dict[str, Callable[[], Rows]]
    if not isinstance(source, pd.DataFrame) and is_workbook(source):
        title, rows = _find_sheet(source, wanted, sheet, other_sheets)
        name, ways = f"{source}, sheet {title}", {"": rows.__iter__}
    else:
        name, text = _as_text(source, frame_name)
        ways = {separator: partial(_rows, text, separator) for separator in SEPARATORS}
    try:
        separator, header_line, header = find_header(name, ways, wanted)
        body = _data_rows(name, header, (row for row in ways[separator]() if row[0] > header_line))
    except csv.Error as error:
        raise InputError(f"{name}: cannot be read as a table: {error}") from None
    if not body and not may_be_empty:
        raise InputError(f"{name}, line {header_line}: found no rows below the header")

    found = wanted.places(header)
    standing_in = wanted.standing_in(header)
    for place in standing_in:
        found.setdefault(header[place], []).append(place)
    for column, places in found.items():
        if len(places) > 1:
            twice = " and ".join(repr(header[place]) for place in places)
            raise InputError(f"{name}, line {header_line}: found the columns {twice}, expected only one for {column}")
    place_of = {column: place for column, (place,) in found.items()}
    last = body[-1][0] if body else header_line
    if '"' in text and text.split("\n", last - 1)[-1].count('"') % 2 and text.rstrip().count("\n") >= last:
        raise InputError(f"{name}, line {last}: found a quotation mark that is never closed")
    _check_rows(name, header, body, separator, place_of.values())
    columns = {column: np.array([cells[place] for _, cells in body], object) for column, place in place_of.items()}
    for column in optional or ():
        empty = {""} if column in labels else MISSING
        if column in columns and all(cell.lower() in empty for cell in columns[column]):
            del columns[column]
    lines = np.array([line for line, _ in body], int)

    typed: dict[str, list[tuple[int, str]]] = {}
    for column in (column for column in columns if column not in labels):
        alike = typed.setdefault("" if place_of[column] in standing_in else column, [])
        first_of_each = zip(*distinct_cells(columns[column])[1:], strict=True)
        alike += [(lines[row], cell) for row, cell in first_of_each if not isinstance(cell, StoredNumber)]
    decimal = decimal_mark(name, (cell for cells in typed.values() for cell in cells), separator)
    if decimal and not isinstance(source, pd.DataFrame):
        for cells in typed.values():
            check_grouping(name, cells, decimal)
    return Table(
        source=name,
        cells=columns,
        lines=lines,
        headings={column: plain_name(header[place]) for column, place in place_of.items()},
        unread=tuple(heading for place, heading in enumerate(header) if heading and place not in place_of.values()),
        decimal=decimal,
    )


def _as_text(source: TableSource, frame_name: str) -> tuple[str, str]:
    """What to call the table in messages, and its text."""
    if isinstance(source, pd.DataFrame):
        named_index = all(level not in (None, *source) for level in source.index.names)
        name, text = frame_name, source.to_csv(index=named_index, lineterminator="\n")
    else:
        name, text = str(source), read_text(source)
    if text.count("\n") > limits.TABLE_LINES or max(map(text.count, SEPARATORS[:-1])) > limits.TABLE_CELLS:
        raise InputError(f"{name}: {limits.TABLE_TOO_LARGE}")
    return name, plain_characters(text)


def sheet_name(title: str) -> str:
    """A sheet that was imported from a file may have kept its suffix."""
    return plain_name(title).removesuffix("_csv")


def _find_sheet(path: FilePath, wanted: Wanted, name: str | None, others: Collection[str]) -> tuple[str, Body]:
    titles = sheet_titles(path)
    named = [title for title in titles if sheet_name(title) == name]
    possible = named or [title for title in titles if sheet_name(title) not in others]
    sheets = {title: rows for title in possible if (rows := sheet_rows(path, title))}
    if len(sheets) > 1 and not named:
        sheets = {title: rows for title, rows in sheets.items() if any(not wanted.lacking(row) for _, row in rows)}
    if len(sheets) == 1:
        return sheets.popitem()
    if named and not sheets:
        raise InputError(f"{path}, sheet {named[0]}: it is empty; fill it in, or remove it")
    expected = f"named {name}" if name else f"with the columns {', '.join(wanted.required)}"
    raise InputError(f"{path}: found the sheets {', '.join(map(repr, titles)):.300}, expected just one {expected}")


def _rows(text: str, separator: str) -> Rows:
    if separator == " ":
        text = "\n".join(re.sub(r"^#\s*", "#", line.strip()) for line in text.expandtabs(1).split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        if any(cells := [sys.intern(cell.strip()) for cell in cells]):
            yield line, cells
        line = reader.line_num + 1


def _check_rows(name: str, header: list[str], body: Body, separator: str, read: Iterable[int]) -> None:
    """Cells that are out of step with the header would give wrong numbers, so no row may be long or short."""
    width = max(place for place, heading in enumerate(header, 1) if heading)
    read = list(read)
    for line, cells in body:
        if len(cells) < width or any(cells[len(header) :]):
            hint = "; with decimal commas or grouped thousands, separate cells by semicolons"
            hint *= separator == "," and len(cells) > width
            raise InputError(f"{name}, line {line}: found {len(cells)} cells, expected {width}{hint}")
        for formula in (cells[place] for place in read if not separator and isinstance(cells[place], Formula)):
            cause = f"found the formula {formula[:40]!r} with no saved result"
            raise InputError(f"{name}, line {line}: {cause}; calculate the workbook in a spreadsheet, and save it")
    # A comma within a number pushes an empty last cell off the end of its row.
    long = [(line, cells) for line, cells in body if len(cells) > len(header) and separator == ","]
    split = [re.search(r"(?:^|,)([1-9]\d{0,2},\d{3}(\.\d+)?),", ",".join(cells)) for _, cells in long]
    if split and split[0] and all(split):
        cause = f"this row has a cell too many, and {split[0][1]} is read as two numbers"
        fix = "if it is one, save the table without separators of thousands"
        warnings.warn(f"{name}, line {long[0][0]}: {cause}; {fix}", InputWarning, stacklevel=3)
    _warn_of_unnamed(name, header, [cells for _, cells in body])


def _data_rows(name: str, header: list[str], rows: Rows) -> Body:
    """All but comments, repeats of the header, and rows in which everything is missing."""
    body, like_data = [], []
    for line, cells in rows:
        if cells == header or all(cell.lower() in MISSING for cell in cells):
            continue
        if not cells[0].startswith("#") or SPREADSHEET_ERROR.fullmatch(cells[0]):
            body.append((line, cells))
        elif len(cells) == len(header) and any(map(is_number, cells)):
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
