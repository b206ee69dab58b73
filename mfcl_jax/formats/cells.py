"""What a cell of a table holds: a number with either decimal mark, a label, or nothing."""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence

from mfcl_jax.errors import InputError, InputWarning

MISSING = frozenset(("", "na", "n/a", "#n/a", "<na>", "null", "nan"))
SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)")

# A number with a decimal point, and one with a decimal comma. Either may group its thousands, with one kind of mark.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:[1-9]\d{{0,2}}([{grouping} '\u2019])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?"
        rf"|(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?)",
        re.ASCII | re.IGNORECASE,
    )
    for mark, grouping in ((".", ","), (",", "."))
}
_NEEDS_APOSTROPHE = ("=", "+", "-", "@", "\t", "\r", "#", "'")
SURELY_GROUPED = 10
"""This many different numbers that all look like grouped thousands are no accident."""


class StoredNumber(str):
    """A number that was not typed as text, so it has a decimal point whatever the other cells have."""


class Formula(str):
    """A workbook's formula whose result was not saved."""


def plain_characters(text: str) -> str:
    """Typographic spaces and minus signs become the keyboard's."""
    return re.sub("[\u00a0\u2009\u202f]", " ", text).replace("\u2212", "-").replace("\u200b", "")


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def readings(cell: str, marks: str) -> set[float]:
    """The numbers that a cell could be, if any of `marks` could be its decimal mark."""
    return {
        float(re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(",", "."))
        for mark in ("." if isinstance(cell, StoredNumber) else marks)
        if _NUMBER[mark].fullmatch(cell)
    }


def ambiguity(cell: str) -> str:
    """What is wrong with a cell that has two readings, and how to mend it."""
    small, large = sorted(readings(cell, ".,"), key=abs)
    return (
        f"found {cell!r}, which could be {small:g} or {large:g}; if it is {large:g}, save the table without "
        f"separators of thousands, and if it is {small:g}, give it a fourth decimal: {cell}0"
    )


def decimal_mark(source: str, cells: Iterable[tuple[int, str]], separator: str) -> str | None:
    """A cell such as 0,25 or 1,234.5 shows the mark. Failing that, only commas between cells show it, as a point."""
    shown: dict[str, tuple[int, str]] = {}
    has_commas = False
    for line, cell in cells:
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(marks) == 1:
            shown.setdefault(marks[0], (line, cell))
        has_commas |= bool(marks) and "," in cell
    if len(shown) == 2:
        (first_line, first), (line, cell) = sorted(shown.values())
        raise InputError(
            f"{source}, line {line}: found {cell!r}, but {first!r} at line {first_line}; expected one decimal mark"
        )
    return next(iter(shown), "." if separator == "," and not has_commas else None)


def check_grouping(source: str, cells: Sequence[tuple[int, str]], mark: str) -> None:
    """A column such as 850, 1.200, 43.666 seems to group its thousands with what the file takes as its decimal mark.

    Real decimals would be given for every number, or else would differ in length.
    """
    marked = [(line, cell) for line, cell in cells if mark in cell]
    whole = next((cell for _, cell in cells if re.fullmatch(r"[1-9]\d\d+", cell)), None)
    if whole and marked and all(len(readings(cell, ".,")) > 1 for _, cell in marked):
        line, cell = marked[0]
        message = f"{source}, line {line}: beside whole numbers such as {whole}, {ambiguity(cell)}"
        if len(marked) >= SURELY_GROUPED and any(cell.endswith("0") for _, cell in marked):
            raise InputError(message)
        warnings.warn(f"{message}. It is read as {cell.replace(',', '.')}", InputWarning, stacklevel=3)


def as_text(label: str) -> str:
    """An apostrophe goes before a label that a spreadsheet would run as a formula, or we would skip as a comment."""
    return f"'{label}" if label.startswith(_NEEDS_APOSTROPHE) else label


def label_in(cell: str) -> str:
    """The reverse of `as_text`. An accent is the same however it is stored, and so is a whole number."""
    if cell.startswith("'") and cell[1:].startswith(_NEEDS_APOSTROPHE):
        cell = cell[1:]
    return re.sub(r"^(\d+)[.,]0$", r"\1", " ".join(unicodedata.normalize("NFC", cell).split()))
