"""What a search leaves in a run folder, and what a run says of its minima."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from mfcl_jax.errors import InputError
from mfcl_jax.inference.search.blocks import Blocks
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.wording import listing
from mfcl_jax.results.run_folder import DESCENTS, MINIMA, MINIMA_DIFFERENCES, write_csv
from mfcl_jax.results.stored import read_arrays, write_arrays
from mfcl_jax.results.summary import Summary


@dataclass(frozen=True, eq=False)
class Minima:
    """`descents` has each field of every descent, the vectors too, so that the search can go on."""

    table: pd.DataFrame
    differences: pd.DataFrame
    descents: dict[str, np.ndarray]

    def write(self, folder: Path) -> None:
        write_csv(folder / MINIMA, self.table.reset_index())
        write_csv(folder / MINIMA_DIFFERENCES, self.differences)
        write_arrays(folder / DESCENTS, self.descents)

    @classmethod
    def read(cls, folder: Path) -> Self:
        remedy = "search again with --force"
        try:
            table = pd.read_csv(folder / MINIMA, index_col="minimum")
            differences = pd.read_csv(folder / MINIMA_DIFFERENCES, dtype={"name": str})
        except (OSError, ValueError) as error:
            raise InputError(f"{folder}: its tables of minima cannot be read: {error}; {remedy}") from None
        return cls(table, differences, read_arrays(folder / DESCENTS, remedy))


def note_on_minima(model: Assembly, summary: Summary) -> str:
    """What the search found; or for a plain fit of a model that is likely to have other minima, how to look."""
    if summary.search is not None:
        return summary.search.account()
    if summary.phase == 0 or not summary.converged or not (hazards := Blocks(model).hazards()):
        return ""
    way = "run the jitter diagnostic" if model.random.any() else "fit it with --search (search=True in Python)"
    return (
        f"This is one minimum, and there may be deeper ones, since the model has {listing(hazards)}. "
        f"To look for them, {way}."
    )
