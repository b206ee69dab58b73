"""The stream of numbers that a MULTIFAN-CL file holds, with errors that name the line of a value."""

import math
import re
from array import array
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property

import numpy as np

from mfcl_jax.data.record import RowError
from mfcl_jax.errors import InputError
from mfcl_jax.formats.text import FilePath, describe_range, read_text

PIECE = 2**18
"""Text is converted this many characters at a time, since a word takes many times the memory of a number."""
MOST_STRAY_WORDS = 1_000

_COMMENT = re.compile(r"#.*")
_SPACE = re.compile(r"\s")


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
                raise self._misplaced(self._stray[0], "a number")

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
        position = max(self.position - 1, 0) if position is None else position
        return self._word_before(position) or InputError(f"{self.where(position)}: {cause}")

    def unexpected(self, position: int, expected: str) -> InputError:
        return self._word_before(position) or self._misplaced(position, expected)

    def _word_before(self, position: int) -> InputError | None:
        """A word that was passed over can put later values out of step, and is then the real fault."""
        words = np.isnan(self.values[:position])
        return self._misplaced(int(words.argmax()), "a number") if words.any() else None

    def _misplaced(self, position: int, expected: str) -> InputError:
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
