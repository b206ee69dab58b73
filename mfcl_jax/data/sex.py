"""The sex of sampled fish."""

from enum import IntEnum

import numpy as np
from jaxtyping import Int

from mfcl_jax.data.record import Record, require


class Sex(IntEnum):
    """A sex's place on the model's age axis is one less than its code."""

    UNSEXED = 0
    FEMALE = 1
    MALE = 2


LETTERS = np.array(["", "F", "M"], object)
"""How tables write each code."""


def unsexed() -> Int[np.ndarray, " 0"]:
    """The default for a record's column of codes, which `freeze_sex` fills out."""
    return np.zeros(0, int)


def freeze_sex(record: Record, rows: int, table: str) -> None:
    if not np.any(record.sex):  # type: ignore[attr-defined]
        object.__setattr__(record, "sex", np.zeros(rows, int))
    record._freeze("sex", int, (rows,))
    sex = record.sex  # type: ignore[attr-defined]
    require(table, np.isin(sex, list(Sex)), sex, "a sex of 0 (unsexed), 1 (female) or 2 (male)")


def same_sample(sex: Int[np.ndarray, " row"], *keys: np.ndarray) -> Int[np.ndarray, " row"]:
    """Numbers the runs of rows that differ only in sex. A sample's sexes are next to each other, in order."""
    starts = np.diff(sex, prepend=Sex.MALE) <= 0
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return np.cumsum(starts) - 1


def partners(sex: Int[np.ndarray, " row"], *keys: np.ndarray) -> Int[np.ndarray, " row"]:
    """For a sample's females the row of its males, and the reverse. Any other row is its own partner."""
    partner = np.arange(len(sex))
    females = np.flatnonzero((sex[:-1] == Sex.FEMALE) & (np.diff(same_sample(sex, *keys)) == 0))
    partner[females], partner[females + 1] = females + 1, females
    return partner


def summed_over_sexes(counts: np.ndarray, sex: np.ndarray, *keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each sample, and its counts of all sexes together."""
    first = np.unique(same_sample(sex, *keys), return_index=True)[1]
    return first, np.add.reduceat(counts, first)


def sex_column(sex: Int[np.ndarray, " row"], rows: np.ndarray) -> dict[str, np.ndarray]:
    """A table's column for these rows of a record, or none if all of the record's fish are unsexed."""
    return {"sex": LETTERS[sex[rows]]} if sex.any() else {}


def describe_sexes(fish: np.ndarray, sex: np.ndarray) -> str:
    """Words to follow a count of fish, if any are sexed."""
    if not sex.any():
        return ""
    unsexed, females, males = np.bincount(sex, fish, len(Sex))
    return f" ({females:,.0f} female, {males:,.0f} male, {unsexed:,.0f} unsexed)"
