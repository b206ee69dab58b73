"""A table of named values, with the columns `setting` and `value`."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mfcl_jax.errors import InputError
from mfcl_jax.formats.cells import MISSING
from mfcl_jax.formats.header import plain_name
from mfcl_jax.formats.table import Table
from mfcl_jax.spec.base import suggest


class Settings:
    """`meanings` says what each known setting is. A row with no value counts as left out."""

    def __init__(self, table: Table, meanings: Mapping[str, str]) -> None:
        self.source, self.meanings = table.source, meanings
        self.rows: dict[str, Table] = {}
        for row, name in enumerate(map(plain_name, table.labels("setting"))):
            if name not in meanings:
                raise table.error(row, f"unknown setting {name[:80]!r}; {suggest(name, list(meanings))}")
            if name in self.rows:
                raise table.error(row, f"{name} is given twice, first at line {self.rows[name].lines[0]}")
            if table.cells["value"][row].lower() not in MISSING:
                self.rows[name] = replace(table.take(np.array([row])), headings={"value": name})

    def __contains__(self, name: str) -> bool:
        return name in self.rows

    def require(self, *names: str) -> None:
        if lacking := [f"\n  {name}: {self.meanings[name]}" for name in names if name not in self]:
            raise InputError(f"{self.source}: expected a value for{''.join(lacking)}")

    def number(self, name: str, *limits: float, **kind: Any) -> float:
        self.require(name)
        return float(self.rows[name].numbers("value", *limits, **kind)[0])

    def unexpected(self, name: str, expected: str) -> InputError:
        return self.rows[name].unexpected(0, "value", expected)


def listed_numbers(table: Table, row: int, column: str, highest: int) -> list[int]:
    """Whole numbers from 1 that share a cell, or the word `none`."""
    cell = table.cells[column][row]
    if cell.lower() == "none":
        return []
    numbers = [int(word) if re.fullmatch("[0-9]{1,3}", word) else 0 for word in cell.removesuffix(".0").split()]
    if len(set(numbers)) < len(numbers) or not all(1 <= number <= highest for number in numbers):
        raise table.unexpected(row, column, f"different whole numbers from 1 to {highest}, with spaces between them,")
    return numbers
