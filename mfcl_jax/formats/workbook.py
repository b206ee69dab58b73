"""The sheets of an .xlsx workbook, as rows of cells."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from mfcl_jax.errors import InputError
from mfcl_jax.formats import limits
from mfcl_jax.formats.cells import Formula, StoredNumber, plain_characters
from mfcl_jax.formats.text import MAX_FILE_BYTES, FilePath

SUFFIXES = (".xlsx", ".xlsm")
UNREAD_SUFFIXES = (".xls", ".xlsb", ".ods", ".numbers")


def is_workbook(path: FilePath) -> bool:
    """Also true of the kinds that cannot be read, but not of the plain text that some databases name .xls."""
    suffix = Path(path).suffix.lower()
    if suffix in UNREAD_SUFFIXES:
        with suppress(OSError, ValueError), Path(path).open("rb") as file:
            return file.read(2) in (b"PK", b"\xd0\xcf")
    return suffix in SUFFIXES


def sheet_titles(path: FilePath) -> list[str]:
    with _opened(path) as book:
        return [sheet.title for sheet in book.worksheets]


def sheet_rows(path: FilePath, title: str) -> list[tuple[int, list[str]]]:
    """Each row that is not empty, with its number. All are made as wide as the widest."""
    rows: dict[int, list[str]] = {}
    formulas, width = set(), 0
    with _opened(path) as book:
        for line, cells in _numbered(book[title]):
            formulas |= {(line, place) for place, cell in enumerate(cells) if cell.data_type == "f"}
            texts = [_text(cell.value) for cell in cells]
            if any(texts):
                rows[line] = texts
                width = max(width, max(place for place, text in enumerate(texts, 1) if text))
                del texts[width:]
            if line > limits.TABLE_LINES or len(rows) * width > limits.TABLE_CELLS:
                raise InputError(f"{path}, sheet {title}: {limits.TABLE_TOO_LARGE}")
    if formulas:
        _put_results(path, title, rows, formulas)
    return [(line, texts + [""] * (width - len(texts))) for line, texts in rows.items() if any(texts)]


def _put_results(path: FilePath, title: str, rows: dict[int, list[str]], formulas: set[tuple[int, int]]) -> None:
    """A spreadsheet saves each formula's result. A program saves none, or else a zero and a request to calculate."""
    with _opened(path, results=True) as book, zipfile.ZipFile(path) as archive:
        settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("/workbook.xml"))
        uncalculated = re.search(rb'fullCalcOnLoad="(1|true)"', settings)
        for line, cells in _numbered(book[title]):
            for place, cell in enumerate(cells):
                if (line, place) in formulas:
                    lacking = (cell.value is None and cell.data_type != "str") or (uncalculated and cell.value == 0)
                    rows[line][place] = Formula(rows[line][place]) if lacking else _text(cell.value)


def _numbered(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # Some programs state too few rows.
    return enumerate(sheet.iter_rows(), 1)


def _text(value: Any) -> str:
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(repr(value).removesuffix(".0"))
    return "" if value is None else plain_characters(str(value)).strip()


@contextmanager
def _opened(path: FilePath, results: bool = False) -> Iterator[Any]:
    """With `results`, a formula's cell holds its saved result."""
    import openpyxl

    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: this kind of workbook cannot be read; save it as .xlsx, or each sheet as CSV")
    try:
        with Path(path).open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # Of styles and extensions, which hold no data.
            if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > MAX_FILE_BYTES:
                raise InputError(f"{path}: unpacked, it is larger than the limit of {MAX_FILE_BYTES // 2**20} MB")
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=results, keep_links=False)) as book:
                yield book
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise at a damaged file.
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        cause = "it is damaged, has a password, or is another kind of file"
        raise InputError(f"{path}: cannot be read as an .xlsx workbook; {cause} ({error!s:.80})") from None
