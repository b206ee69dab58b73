"""Fisheries and times as warnings name them."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from mfcl_jax.data import Dataset

LISTED = 4


def fishery_name(data: Dataset, fishery: int | np.integer) -> str:
    name = data.fisheries.names[fishery]
    return f"fishery {fishery + 1}" + f" ({name})" * (name != str(fishery + 1))


def listing(items: Sequence[str]) -> str:
    """The first few, as in "a, b and c"."""
    shown = [*items[:LISTED], f"{len(items) - LISTED} more"] if len(items) > LISTED + 1 else list(items)
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def year_spans(years: Iterable[int]) -> str:
    """With neighbours joined, as in "1998 and 2003 to 2007"."""
    runs = groupby(enumerate(sorted(set(years))), lambda pair: pair[1] - pair[0])
    spans = [[year for _, year in run] for _, run in runs]
    return listing([f"{span[0]} to {span[-1]}" if span[1:] else str(span[0]) for span in spans])
