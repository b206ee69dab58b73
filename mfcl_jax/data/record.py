"""The base of every data class: read-only arrays, checks that name the offending row, and equality by value."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mfcl_jax.errors import InputError


class RowError(InputError):
    """A fault in one row of a table. A reader that knows the row's line in a file can add it to the message."""

    def __init__(self, table: str, row: int, cause: str) -> None:
        super().__init__(f"{table}, row {row + 1}: {cause}")
        self.table = table
        self.row = row
        self.cause = cause

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.table, self.row, self.cause)


def require(table: str, valid: np.ndarray, values: np.ndarray, expected: str) -> None:
    """Raise a `RowError` for the first of `values` that is not `valid`."""
    if not valid.all():
        index = tuple(np.argwhere(~valid)[0])
        raise RowError(table, int(index[0]), f"found {values[index]:.10g}, expected {expected}")


def require_months(table: str, month: np.ndarray) -> None:
    require(table, (month >= 1) & (month <= 12), month, "a month from 1 to 12")


def require_counts(table: str, counts: np.ndarray) -> None:
    require(table, np.isfinite(counts) & (counts >= 0), counts, "a count of 0 or more")


def require_index(table: str, index: np.ndarray, count: int, name: str) -> None:
    """Indices are held from 0, but people and their files count from 1, and so does the message."""
    require(table, (index >= 0) & (index < count), index + 1, f"a {name} from 1 to {count}")


class Record:
    """Mixed into frozen dataclasses whose fields are arrays. Two records are equal if their values are."""

    def _freeze(self, name: str, kind: type, shape: tuple[int | None, ...]) -> None:
        """Replace the field by a read-only copy of the given type and shape (`None` for any length)."""
        label = f"{type(self).__name__}.{name}"
        given: ArrayLike = getattr(self, name)
        try:
            values = np.asarray(given, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{label} must be an array of numbers: {error}") from None
        if values.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, values.shape, strict=True)):
            wanted = ", ".join("any" if n is None else str(n) for n in shape)
            raise InputError(f"{label} has shape {values.shape}, expected ({wanted})")
        if kind is int:
            require(label, (np.abs(values) < 2**53) & (values == np.round(values)), values, "a whole number")
        if kind is bool:
            require(label, (values == 0) | (values == 1), values, "0 or 1")
        array: np.ndarray = values.astype(kind)
        array.flags.writeable = False
        object.__setattr__(self, name, array)

    def _freeze_columns(self, **kinds: type) -> int:
        """Freeze vectors of one common length, and return that length."""
        rows = None
        for name, kind in kinds.items():
            self._freeze(name, kind, (rows,))
            rows = len(getattr(self, name))
        return rows or 0

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        names = [field.name for field in fields(self) if field.compare]  # type: ignore[arg-type]
        return all(_same(getattr(self, name), getattr(other, name)) for name in names)


def _same(left: Any, right: Any) -> bool:
    if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
        return left is not None and right is not None and np.array_equal(left, right, equal_nan=True)
    if isinstance(left, Mapping) and isinstance(right, Mapping):
        return left.keys() == right.keys() and all(_same(left[key], right[key]) for key in left)
    return bool(left == right)
