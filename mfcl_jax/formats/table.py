"""Tables with a header row, however a spreadsheet saved them."""

import csv
import io
import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats.text import FilePath, describe_range, read_text

TableSource = FilePath | pd.DataFrame
Columns = Mapping[str, Sequence[str]]
"""The name of each column, and the other headings that it may have."""
Rows = Iterator[tuple[int, list[str]]]

SEPARATORS = (",", ";", "\t", "|", " ")
MISSING = frozenset(("", "na", "n/a", "#n/a", "<na>", "null"))
HEADER_WITHIN = 100
"""The header must be among this many rows that are not empty."""

_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)")
# A number with a decimal point, and one with a decimal comma. Either may group its thousands.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{grouping} '\u2019]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?",
        re.ASCII | re.IGNORECASE,
    )
    for mark, grouping in ((".", ","), (",", "."))
}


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

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.source}, line {self.lines[row]}: {cause}")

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
    ) -> np.ndarray:
        """The column's values, each of which must be a finite number from `low` to `high`."""
        values = np.array([self._number(row, cell) for row, cell in enumerate(self.cells[column])])
        valid = np.isfinite(values) & (values >= low) & (values <= high) & ((values > 0) | (not positive))
        if whole:
            valid &= values == np.round(values)
        if not valid.all():
            cell = self.cells[column][row := int(valid.argmin())]
            kind = f"a {'positive ' * positive}{'whole ' * whole}number{describe_range(low, high)}"
            found = repr(cell[:40]) if cell else "an empty cell"
            raise self.error(row, f"found {found}, expected {kind} for {self.headings[column]}")
        return values

    def _number(self, row: int, cell: str) -> float:
        readings = {_value(cell, mark) for mark in self.decimal or ".," if _NUMBER[mark].fullmatch(cell)}
        if len(readings) > 1:
            raise self.error(
                row,
                f"found {cell!r}, which could be {min(readings):g} or {max(readings):g}; "
                "save the table with decimal points and no separators of thousands",
            )
        return readings.pop() if readings else math.nan


def read_table(source: TableSource, required: Columns, optional: Columns | None = None) -> Table:
    """Read a table that has the `required` columns, in any order and letter case, below any title.

    Punctuation in a heading counts as an underscore, so "Weight (kg)" is `weight_kg`. Empty rows are skipped, and so
    are comments, which start with `#`, and an `optional` column with no values. A data frame is read as the file that
    it would be saved as.
    """
    if isinstance(source, pd.DataFrame):
        name, text = "the table", source.to_csv(index=source.index.name not in (None, *source), lineterminator="\n")
    else:
        name, text = str(source), read_text(source)
    text = re.sub("[\u00a0\u2009\u202f]", " ", text).replace("\u2212", "-").replace("\u200b", "")
    try:
        separator, header_line, header, rows = _find_header(name, text, required)
        body = _data_rows(name, header, rows)
    except csv.Error as error:
        raise InputError(f"{name}: cannot be read as a table: {error}") from None
    if not body:
        raise InputError(f"{name}, line {header_line}: found no rows below the header")

    places = {}
    for column, found in _places(header, {**required, **(optional or {})}).items():
        if len(found) > 1:
            twice = " and ".join(repr(header[place]) for place in found)
            raise InputError(f"{name}, line {header_line}: found the columns {twice}, expected only one for {column}")
        places[column] = found[0]
    if text.split("\n", body[-1][0] - 1)[-1].count('"') % 2 and text.rstrip().count("\n") >= body[-1][0]:
        raise InputError(f"{name}, line {body[-1][0]}: found a quotation mark that is never closed")
    width = max(place for place, heading in enumerate(header, 1) if heading)
    for line, cells in body:
        # Cells that are out of step with the header would give wrong numbers, so no row may be long or short.
        if len(cells) < width or any(cells[len(header) :]):
            hint = "; with decimal commas, separate cells by semicolons" * (separator == "," and len(cells) > width)
            raise InputError(f"{name}, line {line}: found {len(cells)} cells, expected {width}{hint}")
    columns = {column: np.array([cells[place] for _, cells in body], object) for column, place in places.items()}
    for column in optional or ():
        if column in columns and all(cell.lower() in MISSING for cell in columns[column]):
            del columns[column]
    return Table(
        source=name,
        cells=columns,
        lines=np.array([line for line, _ in body]),
        headings={column: _plain(header[place]) for column, place in places.items()},
        unread=tuple(heading for place, heading in enumerate(header) if heading and place not in places.values()),
        decimal=_decimal_mark(
            name, [(line, cells[place]) for line, cells in body for place in places.values()], separator
        ),
    )


def _rows(text: str, separator: str) -> Rows:
    """Each row that is not empty, with its line."""
    if separator == " ":
        text = "\n".join(re.sub(r"^#\s*", "#", line.strip()) for line in text.expandtabs(1).split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        if any(cells := [cell.strip() for cell in cells]):
            yield line, cells
        line = reader.line_num + 1


def _find_header(name: str, text: str, required: Columns) -> tuple[str, int, list[str], Rows]:
    """The separator, the header's line and cells, and the rows that follow it.

    A title can hold the same words as the header, so a header must be followed by a row with a number in it.
    """
    nearest: tuple[int, int, list[str]] | None = None
    for separator in SEPARATORS:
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
            return separator, *found, (row for row in _rows(text, separator) if row[0] > found[0])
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


def _plain(heading: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", heading.lower()))


def _places(header: list[str], columns: Columns) -> dict[str, list[int]]:
    """Where each of the columns is, if it is there."""
    plain = [_plain(heading).replace("_", "") for heading in header]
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
        if not cells[0].startswith("#") or _SPREADSHEET_ERROR.fullmatch(cells[0]):
            body.append((line, cells))
        elif len(cells) == len(header) and _has_number(cells):
            like_data.append(line)
    if like_data:
        message = f"left out {len(like_data)} rows that start with #, the first at line {like_data[0]}"
        warnings.warn(f"{name}: {message}", InputWarning, stacklevel=3)
    return body


def _has_number(cells: list[str]) -> bool:
    return any(pattern.fullmatch(cell) for cell in cells for pattern in _NUMBER.values())


def _decimal_mark(name: str, cells: list[tuple[int, str]], separator: str) -> str | None:
    """A cell such as 0,25 or 1,234.5 shows the mark. Failing that, 1.234 is read as is usual with that separator."""
    shown: dict[str, tuple[int, str]] = {}
    unclear = set()
    for line, cell in cells:
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(marks) == 1:
            shown.setdefault(marks[0], (line, cell))
        elif marks:
            unclear |= set(cell) & {".", ","}
    if len(shown) == 2:
        (first_line, first), (line, cell) = shown.values()
        raise InputError(
            f"{name}, line {line}: found {cell!r}, but {first!r} at line {first_line}; expected one decimal mark"
        )
    usual = "," if separator == ";" else "."
    return next(iter(shown), usual if unclear <= {usual} else None)


def _value(cell: str, mark: str) -> float:
    return float(re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(",", "."))
