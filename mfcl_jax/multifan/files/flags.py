"""MULTIFAN-CL's flags: seven blocks of whole numbers, each addressed by a number counted from 1."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar, cast

import numpy as np

Kind = Literal["parest", "age", "fish", "tag", "region", "year", "season"]
COUNTS: dict[Kind, int] = {"parest": 400, "age": 200, "fish": 100, "tag": 10, "region": 10, "year": 10, "season": 10}

Value = TypeVar("Value", int, np.ndarray)


class FlagBlock(Generic[Value]):
    """`block[n]` is flag `n`: one number, or a copy of its value for each fishery, tag group, region or period."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = np.array(values, dtype=int)

    def _row(self, number: int) -> int:
        if not 1 <= number <= len(self.values):
            raise IndexError(f"flags are numbered from 1 to {len(self.values)}, not {number}")
        return number - 1

    def __getitem__(self, number: int) -> Value:
        value = self.values[self._row(number)]
        return cast(Value, value.copy() if value.ndim else int(value))

    def __setitem__(self, number: int, value: int | np.ndarray) -> None:
        self.values[self._row(number)] = value


@dataclass(frozen=True)
class Flags:
    """`flags.parest[141]` is a number; `flags.fish[57]` has a value for each fishery, and so on."""

    parest: FlagBlock[int]
    age: FlagBlock[int]
    fish: FlagBlock[np.ndarray]
    tag: FlagBlock[np.ndarray]
    region: FlagBlock[np.ndarray]
    year: FlagBlock[np.ndarray]
    season: FlagBlock[np.ndarray]

    @classmethod
    def zeros(cls, fisheries: int, tag_groups: int, regions: int, periods: int, seasons: int) -> "Flags":
        members = [(), (), (fisheries,), (tag_groups,), (regions,), (periods,), (seasons,)]
        shapes = ((count, *shape) for count, shape in zip(COUNTS.values(), members, strict=True))
        return cls(*(FlagBlock[Any](np.zeros(shape)) for shape in shapes))

    def block(self, kind: Kind) -> FlagBlock:
        return cast(FlagBlock, getattr(self, kind))

    def copy(self) -> "Flags":
        return Flags(*(FlagBlock[Any](self.block(kind).values) for kind in COUNTS))

    def active(self) -> Iterator[tuple[Kind, int]]:
        """The kind and number of every flag that is not zero throughout."""
        for kind, count in COUNTS.items():
            used = self.block(kind).values.reshape(count, -1).any(axis=1)
            yield from ((kind, int(row) + 1) for row in np.flatnonzero(used))
