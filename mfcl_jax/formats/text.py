"""Text files in whatever encoding and line ends they were saved with, and numbers as text."""

import codecs
import re
import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import numpy as np

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats.atomic import write_text

FilePath = str | PathLike[str]

MAX_FILE_BYTES = 256 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_NOT_WESTERN = re.compile(r"^[^#\n]*[^\x00-\x7f]{3}", re.MULTILINE)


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
    text, guessed = _decode(raw)
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{path}, line {line}: found binary data, expected a text file")
    # Western words have their accents one or two at a time. No number is at stake, and nor is a comment.
    if guessed and (odd := _NOT_WESTERN.search(text)):
        line = text.count("\n", 0, odd.start()) + 1
        cause = "this text is not in UTF-8 or a Western code page, so it will be garbled; save the file as UTF-8"
        warnings.warn(f"{path}, line {line}: {cause}", InputWarning, stacklevel=2)
    return text


def _decode(raw: bytes) -> tuple[str, bool]:
    """The text, and whether its code page had to be guessed."""
    encodings = [encoding for mark, encoding in _MARKS if raw.startswith(mark)]
    # Without a byte-order mark, UTF-16 shows as a zero in every other byte.
    for zeros, encoding in ((raw[1:200:2], "utf-16-le"), (raw[0:200:2], "utf-16-be")):
        if zeros.count(0) > 0.9 * len(zeros):
            encodings.append(encoding)
    for encoding in (*encodings, "utf-8", "cp1252"):
        try:
            return raw.decode(encoding), encoding == "cp1252"
        except UnicodeDecodeError:
            continue
    return raw.decode("latin-1"), True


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
