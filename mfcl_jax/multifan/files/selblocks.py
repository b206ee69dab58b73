"""selblocks.dat, and the two files that say which seasons and blocks of a selectivity curve may not decrease."""

from collections.abc import Sequence

import numpy as np

from mfcl_jax.formats import limits
from mfcl_jax.formats.text import FilePath
from mfcl_jax.multifan.files.numbers import Numbers


def read_selblocks(path: FilePath, breaks: Sequence[int]) -> list[list[int]]:
    """For each fishery, the first year of each block after its first. `breaks` says how many each has."""
    file = Numbers(path)
    years = []
    for fishery, count in enumerate(breaks, 1):
        row = file.integers(f"the years that start fishery {fishery}'s blocks", count, low=1, high=limits.YEAR)
        if (np.diff(row) <= 0).any():
            raise file.error(f"found the years {row.tolist()} for fishery {fishery}, expected them to increase")
        years.append(row.tolist())
    file.finish(f"the {sum(breaks)} years that the fisheries' flags ask for")
    return years


def read_switches(path: FilePath, counts: Sequence[int]) -> list[list[bool]]:
    """selblocks_ff16.dat or selseas_ff16.dat: for each fishery, a switch for each of its blocks or seasons."""
    file = Numbers(path)
    rows = [file.integers(f"fishery {f}'s switches", count, low=0, high=1) for f, count in enumerate(counts, 1)]
    file.finish(f"the switches of {len(counts)} fisheries")
    return [row.astype(bool).tolist() for row in rows]
