"""What a cell of a table holds: a number with either decimal mark, a label, or nothing."""

import re
import unicodedata
from collections.abc import Iterable

from mfcl_jax.errors import InputError

MISSING = frozenset(("", "na", "n/a", "#n/a", "<na>", "null"))
SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)")

# A number with a decimal point, and one with a decimal comma. Either may group its thousands.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{grouping} '\u2019]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?",
        re.ASCII | re.IGNORECASE,
    )
    for mark, grouping in ((".", ","), (",", "."))
}
_NEEDS_APOSTROPHE = ("=", "+", "-", "@", "\t", "\r", "#", "'")


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def readings(cell: str, marks: str) -> set[float]:
    """The numbers that a cell could be, if any of `marks` could be its decimal mark."""
    return {
        float(re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(",", "."))
        for mark in marks
        if _NUMBER[mark].fullmatch(cell)
    }


def decimal_mark(source: str, cells: Iterable[tuple[int, str]], separator: str) -> str | None:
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
        (first_line, first), (line, cell) = sorted(shown.values())
        raise InputError(
            f"{source}, line {line}: found {cell!r}, but {first!r} at line {first_line}; expected one decimal mark"
        )
    usual = "," if separator == ";" else "."
    return next(iter(shown), usual if unclear <= {usual} else None)


def as_text(label: str) -> str:
    """An apostrophe goes before a label that a spreadsheet would run as a formula, or we would skip as a comment."""
    return f"'{label}" if label.startswith(_NEEDS_APOSTROPHE) else label


def label_in(cell: str) -> str:
    """The reverse of `as_text`. An accent is the same however it is stored, and so is a whole number."""
    if cell.startswith("'") and cell[1:].startswith(_NEEDS_APOSTROPHE):
        cell = cell[1:]
    return re.sub(r"^(\d+)[.,]0$", r"\1", " ".join(unicodedata.normalize("NFC", cell).split()))
