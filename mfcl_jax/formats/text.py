"""Text files in whatever encoding and line ends they were saved with, and the stream of numbers that they hold."""

import codecs
import math
import re
from array import array
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np

from mfcl_jax.data.record import RowError
from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import write_text

FilePath = str | PathLike[str]

MAX_FILE_BYTES = 256 * 2**20
PIECE = 2**18
"""Text is converted this many characters at a time, since a word takes many times the memory of a number."""
MOST_STRAY_WORDS = 1_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_COMMENT = re.compile(r"#.*")
_SPACE = re.compile(r"\s")


def read_text(path: FilePath) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a Western code page, with every line ended by a line feed."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)!r}: this cannot be the name of a file") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_FILE_BYTES // 2**20} MB")
    text = _decode(raw).replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{path}, line {line}: found binary data, expected a text file")
    return text


def _decode(raw: bytes) -> str:
    encodings = [encoding for mark, encoding in _MARKS if raw.startswith(mark)]
    # Without a byte-order mark, UTF-16 shows as a zero in every other byte.
    for zeros, encoding in ((raw[1:200:2], "utf-16-le"), (raw[0:200:2], "utf-16-be")):
        if zeros.count(0) > 0.9 * len(zeros):
            encodings.append(encoding)
    for encoding in (*encodings, "utf-8", "cp1252"):
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    return raw.decode("latin-1")


class Numbers:
    """A file read as one stream of numbers: line breaks mean nothing, and `#` starts a comment.

    Each method that takes values is told `what` they are, so that an error can say what was expected.
    """

    def __init__(self, path: FilePath) -> None:
        self.path = path
        self._text = read_text(path)
        self._headings: list[tuple[str, int]] = []
        self._stray: list[int] = []
        values, start = array("d"), 0
        for comment in _COMMENT.finditer(self._text):
            before = self._text[start : comment.start()]
            self._convert(before, values)
            if not before.rpartition("\n")[2].strip():
                self._headings.append((comment[0].lstrip("# \t").lower(), len(values)))
            start = comment.end()
        self._convert(self._text[start:], values)
        if not values:
            raise InputError(f"{path}: the file holds no values")
        self.values = np.frombuffer(values)
        self.values[np.isinf(self.values)] = np.nan
        self.position = 0

    def _convert(self, text: str, values: "array[float]") -> None:
        """Add the value of each word. One that is not a number becomes NaN, and is refused when it is taken."""
        for piece in _pieces(text):
            words = piece.split()
            with suppress(ValueError):
                if _is_plain(piece):
                    values.fromlist(list(map(float, words)))
                    continue
            for word in words:
                values.append(_number(word))
                if math.isnan(values[-1]):
                    self._stray.append(len(values) - 1)
            if len(self._stray) > MOST_STRAY_WORDS:
                raise self.unexpected(self._stray[0], "a number")

    @property
    def remaining(self) -> int:
        return len(self.values) - self.position

    def _lines(self) -> Iterator[list[str]]:
        return (line[0].partition("#")[0].split() for line in re.finditer("^.*", self._text, re.MULTILINE))

    def _find(self, position: int) -> tuple[int, str]:
        """The line and spelling of a value, or of the last one if there are not so many."""
        found = 1, ""
        for line, words in enumerate(self._lines(), 1):
            if position < len(words):
                return line, words[position]
            position, found = position - len(words), (line, words[-1]) if words else found
        return found

    def where(self, position: int) -> str:
        """The file and line of a value."""
        return f"{self.path}, line {self._find(position)[0]}"

    def error(self, cause: str, position: int | None = None) -> InputError:
        """An error at the line of a value, by default the last one taken."""
        return InputError(f"{self.where(max(self.position - 1, 0) if position is None else position)}: {cause}")

    def unexpected(self, position: int, expected: str) -> InputError:
        line, word = self._find(position)
        hint = " (separate values by spaces, and use a decimal point)" if "," in word or ";" in word else ""
        return InputError(f"{self.path}, line {line}: found {word[:40]!r}, expected {expected}{hint}")

    def after_comment(self, label: str, start: int = 0) -> int | None:
        """The position that follows the first comment line that starts with `label`, from `start` on, if any does."""
        label = label.lower()
        return next((at for comment, at in self._headings if at >= start and comment.startswith(label)), None)

    def check_heading(self, label: str) -> None:
        """Comments are optional, but one that heads a block shows at once when the values are out of step."""
        start = self.after_comment(label, self.position)
        if start is None:
            # Words before the first value are a remark on the file, and head no block.
            start = self.after_comment(label, 1)
        if start is not None and start != self.position:
            raise self.error(
                f"found {abs(start - self.position)} values too {'many' if start > self.position else 'few'} before "
                f"'{label}': the file is damaged, or disagrees with the .frq file on the numbers of fisheries, "
                "regions, tag groups, length bins, periods or fishing incidents",
                start,
            )

    @cached_property
    def _line_ends(self) -> np.ndarray:
        return np.cumsum([len(words) for words in self._lines()])

    def line_lengths(self, start: int, stop: int | None = None) -> np.ndarray:
        """The number of values on each line, from the position `start` to `stop`."""
        ends = np.unique(np.clip(self._line_ends, start, len(self.values) if stop is None else stop))
        lengths = np.diff(ends, prepend=start)
        return lengths[lengths > 0]

    def skip(self, what: str, count: int) -> None:
        if count > self.remaining:
            raise self.error(
                f"the file ends in {what}: found {self.remaining} more values, expected {count}", len(self.values)
            )
        self.position += count

    def array(self, what: str, *shape: int, low: float = -math.inf, high: float = math.inf) -> np.ndarray:
        return self._take(what, shape, low, high, whole=False)

    def integers(self, what: str, *shape: int, low: float = -(2**31), high: float = 2**31) -> np.ndarray:
        return self._take(what, shape, low, high, whole=True).astype(int)

    def number(self, what: str, low: float = -math.inf, high: float = math.inf) -> float:
        return float(self.array(what, low=low, high=high))

    def integer(self, what: str, low: float = -(2**31), high: float = 2**31) -> int:
        return int(self.integers(what, low=low, high=high))

    def _take(self, what: str, shape: tuple[int, ...], low: float, high: float, whole: bool) -> np.ndarray:
        start = self.position
        self.skip(what, math.prod(shape))
        values = self.values[start : self.position]
        valid = (values >= low) & (values <= high)
        if whole:
            valid &= values == np.round(values)
        if not valid.all():
            kind = "a whole number" if whole else "a number"
            raise self.unexpected(start + int(valid.argmin()), f"{kind}{describe_range(low, high)} for {what}")
        return values.reshape(shape).copy()

    def finish(self, last: str) -> None:
        if self.remaining:
            raise self.unexpected(self.position, f"the file to end after {last}; {self.remaining} values are left over")

    @contextmanager
    def locating(self, rows: Mapping[str, np.ndarray] | None = None) -> Iterator[None]:
        """Add the file and line to the errors of data classes, given the position of each row of each table."""
        try:
            yield
        except RowError as error:
            if rows is not None and error.table in rows:
                raise self.error(error.cause, int(rows[error.table][error.row])) from None
            raise self.error(str(error)) from None
        except InputError as error:
            raise self.error(str(error)) from None


def _pieces(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        space = _SPACE.search(text, start + PIECE)
        stop = len(text) if space is None else space.end()
        yield text[start:stop]
        start = stop


def _is_plain(text: str) -> bool:
    """Python would also read `1_000`, and the digits of other scripts."""
    return text.isascii() and "_" not in text


def _number(word: str) -> float:
    try:
        return float(word) if _is_plain(word) else math.nan
    except ValueError:
        return math.nan


def describe_range(low: float, high: float) -> str:
    if low <= -(2**31):
        return ""
    return f" of {low:.10g} or more" if high >= 2**31 else f" from {low:.10g} to {high:,.10g}"


def format_row(values: Iterable[float] | np.ndarray) -> str:
    """Numbers on one line, in the fewest digits that read back exactly."""
    return " ".join(repr(float(value)).removesuffix(".0") for value in values)


def format_block(comment: str, values: Iterable[float] | np.ndarray | float) -> list[str]:
    """A comment, then a number, vector or matrix."""
    return [f"# {comment}", *(format_row(row) for row in np.atleast_2d(np.asarray(values)) if len(row))]


def write_lines(path: FilePath, lines: Iterable[str]) -> None:
    write_text(path, "\n".join(lines) + "\n")
