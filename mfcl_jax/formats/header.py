"""Finds a table's header among its first rows, and the columns in the header."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from mfcl_jax.errors import InputError
from mfcl_jax.formats.cells import is_number

Columns = Mapping[str, Sequence[str]]
"""The name of each column, and the other headings that it may have."""
StandIns = Mapping[str, Callable[[str], bool]]
"""For a required column, whether a heading is of one that can stand in for it."""
Rows = Iterator[tuple[int, list[str]]]
"""Each row that is not empty, with its line."""

HEADER_WITHIN = 100
"""The header must be among this many rows that are not empty."""


def plain_name(heading: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", heading.lower()))


@dataclass(frozen=True)
class Wanted:
    required: Columns
    optional: Columns
    stand_ins: StandIns

    def places(self, header: list[str]) -> dict[str, list[int]]:
        """Where each of the named columns is, if it is there."""
        plain = [plain_name(heading).replace("_", "") for heading in header]
        places = {}
        for column, others in {**self.required, **self.optional}.items():
            names = {name.replace("_", "") for name in (column, *others)}
            if found := [place for place, heading in enumerate(plain) if heading in names]:
                places[column] = found
        return places

    def standing_in(self, header: list[str]) -> list[int]:
        """The places of the columns that stand in for absent ones, and are not wanted under a name."""
        named = self.places(header)
        tests = [test for column, test in self.stand_ins.items() if column not in named]
        taken = {place for found in named.values() for place in found}
        return [place for place, cell in enumerate(header) if place not in taken and any(t(cell) for t in tests)]

    def lacking(self, header: list[str]) -> list[str]:
        named = self.places(header)
        return [
            column
            for column in self.required
            if column not in named and not (column in self.stand_ins and any(map(self.stand_ins[column], header)))
        ]


def find_header(name: str, ways: Mapping[str, Callable[[], Rows]], wanted: Wanted) -> tuple[str, int, list[str]]:
    """The separator, and the header's line and cells. `ways` gives the rows that each separator would make.

    A title can hold the same words as the header, so a header must be followed by a row with a number in it.
    The separator is the first that gives the most of the `wanted` columns.
    """
    nearest: tuple[list[str], int, list[str]] | None = None
    headers: dict[str, tuple[int, list[str]]] = {}
    for separator, rows in ways.items():
        if headers and separator == " ":
            break
        found = None
        for _, (line, cells) in zip(range(HEADER_WITHIN), rows(), strict=False):
            lacking = wanted.lacking(cells)
            if not lacking:
                found = line, cells
            elif found and any(map(is_number, cells)):
                break
            # Any number can stand in for a column of sizes, so rows of data must not count as near a header.
            absent = [column for column in wanted.required if column not in wanted.places(cells)]
            if nearest is None or len(absent) < len(nearest[0]):
                nearest = absent, line, cells
        if found:
            headers[separator] = found
    if headers:
        separator = max(headers, key=lambda one: len(wanted.places(headers[one][1])))
        return separator, *headers[separator]
    if nearest is None:
        raise InputError(f"{name}: the file is empty, expected a table with the columns {', '.join(wanted.required)}")
    _, line, cells = nearest
    names = [" or ".join((column, *wanted.required[column])) for column in wanted.lacking(cells)]
    raise InputError(
        f"{name}, line {line}: found the header {', '.join(cells)[:200]!r}, "
        f"expected a column named {'; and one named '.join(names)}"
    )
