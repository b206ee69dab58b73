"""The table `biology_at_age`: weight and maturity by age class, for the first model of a stock with no sizes."""

from typing import Any

import numpy as np

from mfcl_jax.data.sex import Sex
from mfcl_jax.errors import InputError
from mfcl_jax.formats import limits
from mfcl_jax.formats.table import Table
from mfcl_jax.formats.tables.biology import MEANINGS
from mfcl_jax.formats.tables.layout import Sources, first_rows, open_table
from mfcl_jax.formats.tables.settings import Settings
from mfcl_jax.formats.tables.sexes import read_sex

MORTALITY = "natural_mortality_per_year"
FIGURES = {name: MEANINGS[name] for name in ("age_classes", MORTALITY, "steepness")} | {
    "female_share": "the share of fish that are female, if spawning biomass is to count only them"
}
FEWEST_CLASSES = 3


class BiologyAtAge:
    """The table `biology` then gives only what does not depend on age. Unsexed rows serve both sexes."""

    def __init__(self, sources: Sources, where: str) -> None:
        table = open_table("biology_at_age", sources)
        if "biology" not in sources:
            rows = "".join(f"\n  {name}: {FIGURES[name]}" for name in (MORTALITY, "steepness"))
            raise InputError(f"{where}: expected the table biology, with the columns setting and value, for{rows}")
        figures = open_table("biology", sources)
        for row in np.flatnonzero(read_sex(figures))[:1]:
            raise figures.error(row, "found a figure for one sex; give what differs by sex in the table biology_at_age")
        self.figures = Settings(figures, FIGURES)
        sex, age = read_sex(table), table.numbers("age_class", 1, limits.AGES, whole=True).astype(int)
        self.age_classes = max(int(age.max()), FEWEST_CLASSES)
        self.females = self._in_order(table, age, sex != Sex.MALE, " for females" * bool(sex.any()))
        self.males = self._in_order(table, age, sex != Sex.FEMALE, " for males") if (sex == Sex.MALE).any() else None
        if "age_classes" in self.figures and self.figures.number("age_classes") != self.age_classes:
            raise self.figures.unexpected("age_classes", f"{self.age_classes}, as in the table biology_at_age,")
        if MORTALITY in table and MORTALITY in self.figures:
            raise self.figures.rows[MORTALITY].error(0, f"the table biology_at_age has {MORTALITY} too; give only one")

    def _in_order(self, table: Table, age: np.ndarray, chosen: np.ndarray, whose: str) -> Table:
        table, age = table.take(np.flatnonzero(chosen)), age[chosen]
        for lacking in np.setdiff1d(np.arange(1, self.age_classes + 1), age)[:1]:
            cause = f"found no row of age class {lacking}{whose}"
            raise InputError(f"{table.source}: {cause}, expected one for each from 1 to {self.age_classes}")
        for row in np.flatnonzero(first_rows(age) != np.arange(len(age)))[:1]:
            raise table.error(row, f"age class {age[row]} is given twice{whose}")
        return table.take(np.argsort(age))

    def settings(self, periods_per_year: int, sexes: int = 1) -> dict[str, Any]:
        """The sections of a model file, in which rates are per period. Rows for males make it a model of two sexes."""
        figures, females, males = self.figures, self.females, self.males
        if not 0.2 < (steepness := figures.number("steepness")) <= 1:
            raise figures.unexpected("steepness", "more than 0.2 and at most 1")
        settings: dict[str, Any] = {
            "population": {"age_classes": self.age_classes},
            "weight_at_age": _weights(females) | ({} if males is None else {"males": _weights(males)}),
            "reproduction": {"maturity_at_age": females.numbers("maturity", 0, 1).tolist()},
            "natural_mortality": self._mortality(periods_per_year),
            "stock_recruitment": {"steepness": steepness},
        }
        two_sexes = sexes == 2 or males is not None
        if two_sexes:
            settings["population"]["sexes"] = 2
        if "female_share" in figures:
            share = figures.number("female_share", 0, 1, positive=True)
            settings.setdefault("recruitment" if two_sexes else "reproduction", {})["female_share"] = share
        return settings

    def _mortality(self, periods_per_year: int) -> dict[str, Any]:
        if MORTALITY not in self.females:
            return {"mean": self.figures.number(MORTALITY, 0, 1e4, positive=True) / periods_per_year}
        rates = self.females.numbers(MORTALITY, 0, 1e4, positive=True)
        settings = {"at_age": (rates / periods_per_year).tolist()}
        if self.males is not None:
            offsets = np.log(self.males.numbers(MORTALITY, 0, 1e4, positive=True) / rates)
            settings |= {"male_offsets": offsets.round(6).tolist()} if offsets.any() else {}
        return settings


def _weights(table: Table) -> dict[str, list[float]]:
    columns = {"stock": "weight_kg", "catch": "catch_weight_kg"}
    return {key: table.numbers(name, 0, 1e5, positive=True).tolist() for key, name in columns.items() if name in table}
