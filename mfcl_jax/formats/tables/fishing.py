"""The tables `catch` and `indices`, whose rows are the fishing incidents to which all samples belong."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from jaxtyping import Int

from mfcl_jax.data import Fisheries, Incidents
from mfcl_jax.data.structure import WEEKS_PER_MONTH
from mfcl_jax.formats import limits
from mfcl_jax.formats.table import Table
from mfcl_jax.formats.tables.dating import dated_by, dates_of, unexpected_year
from mfcl_jax.formats.tables.layout import first_rows, look_up, warn
from mfcl_jax.formats.tables.structure import Structure

LARGEST_AMOUNT = 1e30
LONGEST_HISTORY = 500


@dataclass(frozen=True)
class Fishing:
    """The fisheries and their incidents. `usual_month` stands in for a column of months, if one may be left out."""

    fisheries: Fisheries
    incidents: Incidents
    stock: Structure
    usual_month: int | None

    def dates_of(self, table: Table) -> Int[np.ndarray, "3 row"]:
        return dates_of(table, self.stock.first_month, self.usual_month)

    def incident_of(self, table: Table, *, by_month: bool = False) -> Int[np.ndarray, " row"]:
        """The incident that each row was taken from. With `by_month`, any of the month's incidents will do.

        A date or a quarter belongs to the incident that covers it, if the fishery's cover more than a month each.
        """
        known, first_month = self.incidents, self.stock.first_month
        fishery = look_up(table, "fishery", self.fisheries.names, "the fisheries that have a catch or an index")
        year, month, week = self.dates_of(table)
        weekly, by = "week" in table, dated_by(table)
        months = self._months_covered() if by in ("date", "quarter") else np.ones(len(self.fisheries), int)
        for row in np.flatnonzero((months[fishery] % 3 > 0) & (by == "quarter"))[:1]:
            cause = f"the rows of catch or index of {self.fisheries.names[fishery[row]]!r} are not by quarter or year"
            raise table.error(row, f"{cause}; expected a column named month or date")

        def keys_of(year: np.ndarray, month: np.ndarray, week: np.ndarray, fishery: np.ndarray) -> pd.Index:
            step = (year * 12 + month - first_month) // months[fishery]
            return pd.Index(_key(step, week * weekly, fishery))

        keys = keys_of(known.year, known.month, known.week, known.fishery)
        distinct = np.flatnonzero(~keys.duplicated())
        found = keys[distinct].get_indexer(keys_of(year, month, week, fishery))
        for row in np.flatnonzero(found < 0)[:1]:
            when = f"{year[row]}, month {month[row]}" + f", week {week[row]}" * weekly
            source = "indices" if self.fisheries.is_index[fishery[row]] else "catch"
            raise table.error(
                row,
                f"{self.fisheries.names[fishery[row]]!r} has no row in the table {source} for {when}; "
                "give this row the date of the one that it belongs to, or add one there",
            )
        for row in np.flatnonzero(keys.duplicated(keep=False)[distinct[found]] & (not by_month))[:1]:
            raise table.error(row, "this fishery has several rows of catch in that month; expected a column named week")
        return distinct[found]

    def months_of_release(self, table: Table) -> Int[np.ndarray, "2 row"]:
        """The year and month of each row. A date or a quarter takes those of the catches that cover it.

        Otherwise a fish that was recaptured soon after its release would be in a catch dated before it.
        """
        year, month, _ = self.dates_of(table)
        if dated_by(table) not in ("date", "quarter"):
            return np.array([year, month])
        fished = self.incidents.month[~self.fisheries.is_index[self.incidents.fishery]]
        covered = np.gcd.reduce([12 // self.stock.periods_per_year, *(fished - fished[0])])
        start = year * 12 + month - (month - self.stock.first_month) % covered
        year, month = np.divmod(start + (fished[0] - self.stock.first_month) % covered - 1, 12)
        return np.array([year, month + 1])

    def _months_covered(self) -> Int[np.ndarray, " fishery"]:
        """The spacing of each fishery's incidents, such as 3 months for quarterly ones, up to a period of the model."""
        known = self.incidents
        first = known.month[np.unique(known.fishery, return_index=True)[1]]
        months = np.full(len(self.fisheries), 12 // self.stock.periods_per_year)
        np.gcd.at(months, known.fishery, known.month - first[known.fishery])
        return months


def _key(step: np.ndarray, week: np.ndarray, fishery: np.ndarray) -> np.ndarray:
    return (step * (WEEKS_PER_MONTH + 1) + week) * (limits.FISHERIES + 1) + fishery


def read_fishing(catch: Table, indices: Table | None, listed: Table, fisheries: Fisheries, stock: Structure) -> Fishing:
    """A fishery that is `listed` but has no rows is left out, with a warning."""
    usual_month: int | None = stock.first_month if stock.periods_per_year == 1 else None
    if (dates_of(catch, stock.first_month, usual_month)[1] != usual_month).any():
        usual_month = None
    rows = _rows(catch, fisheries, stock, usual_month).assign(**_catch_columns(catch))
    is_index = np.zeros(len(fisheries), bool)
    if indices is not None:
        more = _rows(indices, fisheries, stock, usual_month)
        more = more.assign(**_index_columns(indices, more.fishery.to_numpy()))
        for row in np.flatnonzero(more.fishery.isin(rows.fishery))[:1]:
            cause = f"{fisheries.names[more.fishery[row]]!r} has a catch too, but an index removes no fish"
            raise indices.error(row, f"{cause}; list the index under a name of its own in the table fisheries")
        is_index[more.fishery] = True
        rows = pd.concat([rows, more])
    used, rows["fishery"] = np.unique(rows.fishery, return_inverse=True)
    for row in np.setdiff1d(range(len(fisheries)), used):
        moved = ", and the numbers of those after it go down by one" * bool(row < used[-1])
        warn(f"{listed.where(row)}: {fisheries.names[row]!r} has no catch and no index, so it is left out{moved}")
        if moved and any(name.isdecimal() for name in fisheries.names[row:]):
            raise listed.error(row, "a fishery with no rows cannot be left out while later ones are named by number")
    fisheries = replace(
        fisheries,
        names=tuple(fisheries.names[row] for row in used),
        region=fisheries.region[used],
        catch_in_weight=fisheries.catch_in_weight[used],
        is_index=is_index[used],
    )
    rows = rows.sort_values(["year", "month", "week", "fishery"])
    return Fishing(fisheries, Incidents(**{str(name): rows[name].to_numpy() for name in rows}), stock, usual_month)


def _rows(table: Table, fisheries: Fisheries, stock: Structure, usual_month: int | None) -> pd.DataFrame:
    if len(table) > limits.INCIDENTS:
        raise table.error(limits.INCIDENTS, f"found {len(table):,} rows, above the limit of {limits.INCIDENTS:,}")
    fishery = look_up(table, "fishery", fisheries.names, "the table fisheries")
    year, month, week = dates_of(table, stock.first_month, usual_month)
    first = first_rows(_key(year * 12 + month, week, fishery))
    for row in np.flatnonzero(first != np.arange(len(table)))[:1]:
        what = f"{fisheries.names[fishery[row]]!r} in {year[row]}, month {month[row]}"
        hint = "; give one row for each month, or add a column named week" * (dated_by(table) == "date")
        raise table.error(row, f"{what} appears twice, first at line {table.lines[first[row]]}{hint}")
    if np.ptp(year) > LONGEST_HISTORY:
        row = int(np.abs(year - np.median(year)).argmax())
        raise unexpected_year(table, row, f"a date within {LONGEST_HISTORY} years of the others")
    return pd.DataFrame({"year": year, "month": month, "week": week, "fishery": fishery})


def _catch_columns(table: Table) -> dict[str, np.ndarray | float]:
    amounts = {name: table.numbers(name, 0, missing=True) for name in ("catch", "effort", "precision") if name in table}
    for name, values in amounts.items():
        for row in np.flatnonzero(values > LARGEST_AMOUNT)[:1]:
            raise table.unexpected(row, name, f"at most {LARGEST_AMOUNT:g}")
    return {"catch": np.nan, "effort": np.nan, "precision": np.nan if "precision" in table.headings else 1.0, **amounts}


def _index_columns(table: Table, fishery: np.ndarray) -> dict[str, np.ndarray | float]:
    """The model takes an index as a catch for each unit of effort, and its relative variance as the precision."""
    index = table.numbers("index", positive=True, missing=True)
    cv = table.numbers("cv", positive=True, missing=True) if "cv" in table else np.full(len(table), np.nan)
    for row in np.flatnonzero(cv > 3)[:1]:
        raise table.unexpected(row, "cv", "a fraction, such as 0.2 for 20%,")
    has_cv = pd.Series(cv).groupby(fishery).transform("count").to_numpy() > 0
    for row in np.flatnonzero(has_cv & np.isnan(cv) & ~np.isnan(index))[:1]:
        raise table.unexpected(row, "cv", "a number, as in this index's other rows,")
    return {"catch": index, "effort": 1.0, "precision": cv**2}
