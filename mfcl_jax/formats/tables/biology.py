"""The table `biology`: a species' figures as they are published, which become a first model's settings."""

import math
from typing import Any

import numpy as np

from mfcl_jax.data import Sex
from mfcl_jax.errors import InputError
from mfcl_jax.formats import limits
from mfcl_jax.formats.tables.layout import Sources, open_table
from mfcl_jax.formats.tables.settings import Settings
from mfcl_jax.formats.tables.sexes import read_sex

MEANINGS = {
    "age_classes": "how many; each lasts one period, and the last holds all older fish",
    "first_length_cm": "the mean length of the first age class, when it recruits",
    "asymptotic_length_cm": "von Bertalanffy's L-infinity",
    "growth_rate_per_year": "von Bertalanffy's K",
    "length_sd_cm": "the standard deviation of length at age",
    "weight_scale_kg": "a in weight = a x length^b, for kg and cm",
    "weight_exponent": "b in the same",
    "maturity_50_cm": "the length at which half of the fish are mature",
    "maturity_95_cm": "the length at which 95% are",
    "natural_mortality_per_year": "M, for all ages",
    "steepness": "of the Beverton-Holt curve, between 0.2 and 1",
}
OF_THE_STOCK = ("age_classes", "steepness")
WIDEST_RATIO = 20


class Biology(Settings):
    """Every figure is required: a default would be a guess about another species.

    With a column `sex`, these are the females' figures, and `males` holds those of the males that differ.
    """

    def __init__(self, sources: Sources, where: str) -> None:
        if "biology" not in sources:
            rows = "".join(f"\n  {name}: {meaning}" for name, meaning in MEANINGS.items())
            rows += "\nFor a stock with no sizes, the table biology_at_age can take the place of all but the last two"
            raise InputError(f"{where}: expected the table biology, with the columns setting and value, for{rows}")
        table = open_table("biology", sources)
        sex = read_sex(table)
        super().__init__(table.take(np.flatnonzero(sex == Sex.UNSEXED)), MEANINGS)
        females, males = (Settings(table.take(np.flatnonzero(sex == one)), MEANINGS) for one in (Sex.FEMALE, Sex.MALE))
        males.rows = {name: self.rows[name] for name in females.rows if name in self} | males.rows
        self.rows, self.males, self.by_sex = self.rows | females.rows, males, bool(sex.any())
        for name in (name for name in males.rows if name not in self):
            raise males.rows[name].error(0, f"found {name} for males, expected it for females too")
        self.require(*MEANINGS)
        for name in (name for name in OF_THE_STOCK if name in males and males.number(name) != self.number(name)):
            raise males.unexpected(name, f"{self.number(name):g}, since both sexes share it,")
        self.age_classes = int(self.number("age_classes", 3, limits.AGES, whole=True))

    def settings(self, periods_per_year: int) -> dict[str, Any]:
        """The sections of a model file, in which rates are per period. Growth is estimated within a factor of 2."""
        value = {name: self.number(name, 0, 1e4, positive=True) for name in MEANINGS}
        for smaller, larger in (("first_length_cm", "asymptotic_length_cm"), ("maturity_50_cm", "maturity_95_cm")):
            if value[larger] <= value[smaller]:
                raise self.unexpected(larger, f"more than {smaller}, {value[smaller]:g},")
        if not 0.2 < value["steepness"] <= 1:
            raise self.unexpected("steepness", "more than 0.2 and at most 1")
        starts = self._growth(value, periods_per_year)
        growth = {
            name: {"start": _short(start), "lower": _short(start / 2), "upper": _short(start * 2)}
            for name, start in starts.items()
        }
        maturing = math.log(19) / (value["maturity_95_cm"] - value["maturity_50_cm"])
        sections: dict[str, Any] = {
            "population": {"age_classes": self.age_classes},
            "growth": growth | {"sd_trend": {"start": 0, "lower": -1, "upper": 1}},
            "weight_at_length": {"scale": value["weight_scale_kg"], "exponent": value["weight_exponent"]},
            "reproduction": {"maturity_curve": {"inflection": value["maturity_50_cm"], "rate": _short(maturing)}},
            "natural_mortality": {"mean": _short(value["natural_mortality_per_year"] / periods_per_year)},
            "stock_recruitment": {"steepness": value["steepness"]},
        }
        if self.by_sex:
            sections["population"]["sexes"] = 2
            for key, offsets in self._male_offsets(value, periods_per_year).items():
                sections[key] |= {"male_offsets": offsets} if offsets else {}
        return sections

    def _growth(self, value: dict[str, float], periods_per_year: int) -> dict[str, float]:
        first, limit = value["first_length_cm"], value["asymptotic_length_cm"]
        rate = value["growth_rate_per_year"] / periods_per_year
        last = limit - (limit - first) * math.exp(-rate * (self.age_classes - 1))
        return {"first_length": first, "last_length": last, "rate": rate, "sd": value["length_sd_cm"]}

    def _male_offsets(self, females: dict[str, float], periods_per_year: int) -> dict[str, Any]:
        """By section, the logs of the males' values over the females'. Their maturity has no part in the model."""
        males = females | {name: self.males.number(name, 0, 1e4, positive=True) for name in self.males.rows}
        for name in (name for name in males if abs(math.log(males[name] / females[name])) > math.log(WIDEST_RATIO)):
            raise self.males.unexpected(name, f"within a factor of {WIDEST_RATIO} of the females' {females[name]:g}")
        if males["asymptotic_length_cm"] <= males["first_length_cm"]:
            raise InputError(f"{self.source}: expected the males' asymptotic_length_cm to exceed their first_length_cm")

        def log_ratios(of_males: dict[str, float], of_females: dict[str, float]) -> dict[str, float]:
            return {
                name: _short(math.log(x / of_females[name])) for name, x in of_males.items() if x != of_females[name]
            }

        ratios = log_ratios(males, females)
        weight = {"scale": "weight_scale_kg", "exponent": "weight_exponent"}
        return {
            "growth": log_ratios(*(self._growth(each, periods_per_year) for each in (males, females))),
            "weight_at_length": {key: ratios[name] for key, name in weight.items() if name in ratios},
            "natural_mortality": ratios.get("natural_mortality_per_year"),
        }


def _short(value: float) -> float:
    return float(f"{value:.6g}")
