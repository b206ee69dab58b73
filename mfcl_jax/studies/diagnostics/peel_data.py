"""A data set as it stood some years earlier."""

from dataclasses import fields, replace

import numpy as np
from jaxtyping import Bool

from mfcl_jax.data import Dataset, Incidents
from mfcl_jax.errors import InputError
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.observations import kinds
from mfcl_jax.observations.rows import dated_until


def peeled_data(model: Assembly, years: int) -> Dataset:
    """All that was recorded until `years` before the last fishing. Every fishery keeps its number."""
    old = model.data.incidents
    kept = dated_until(old, old.year[-1] - years, old.month[-1])
    if not kept.any():
        raise InputError(f"removing {years} years leaves no data, which start in {old.year[0]}")
    data = kinds.until(model.context, int(old.year[kept][-1]), int(old.month[kept][-1]))
    incidents, new_row = _with_every_fishery(data, kept)
    tables = {field.name: getattr(data, field.name) for field in fields(data)}
    by_incident = {
        name: replace(x, incident=new_row[x.incident]) for name, x in tables.items() if hasattr(x, "incident")
    }
    return replace(data, incidents=incidents, **by_incident)


def _with_every_fishery(data: Dataset, kept: Bool[np.ndarray, " incident"]) -> tuple[Incidents, np.ndarray]:
    """The kept incidents, and the new row of each. A fishery that had not begun gets one with no catch or effort."""
    old, rows = data.incidents, np.flatnonzero(kept)
    absent = np.setdiff1d(np.arange(len(data.fisheries)), old.fishery[rows])
    region = data.fisheries.region[old.fishery[rows]]
    # It borrows a date on which its region was fished, so as to add no step, in a month for which it has selectivity.
    borrowed = [
        np.lexsort((region == data.fisheries.region[one], np.isin(old.month[rows], old.month[old.fishery == one])))[-1]
        for one in absent
    ]
    dated, nothing = np.append(rows, borrowed).astype(int), np.zeros(len(absent))
    columns = {name: getattr(old, name)[dated] for name in ("year", "month", "week")}
    for name, added in {"fishery": absent, "catch": nothing, "effort": nothing, "precision": nothing + 1}.items():
        columns[name] = np.append(getattr(old, name)[rows], added)
    order = np.lexsort([columns[name] for name in ("fishery", "week", "month", "year")])
    new_row = np.zeros(len(old), int)
    new_row[rows] = np.argsort(order)[: len(rows)]
    return Incidents(**{name: column[order] for name, column in columns.items()}), new_row
