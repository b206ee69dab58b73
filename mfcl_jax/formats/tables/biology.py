"""The table `biology`: a species' figures as they are published, which become a first model's settings."""

import math
from typing import Any

from mfcl_jax.errors import InputError
from mfcl_jax.formats import limits
from mfcl_jax.formats.tables.layout import Sources, open_table
from mfcl_jax.formats.tables.settings import Settings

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


class Biology(Settings):
    """Every figure is required: a default would be a guess about another species."""

    def __init__(self, sources: Sources, where: str) -> None:
        if "biology" not in sources:
            rows = "".join(f"\n  {name}: {meaning}" for name, meaning in MEANINGS.items())
            rows += "\nFor a stock with no sizes, the table biology_at_age can take the place of all but the last two"
            raise InputError(f"{where}: expected the table biology, with the columns setting and value, for{rows}")
        super().__init__(open_table("biology", sources), MEANINGS)
        self.require(*MEANINGS)
        self.age_classes = int(self.number("age_classes", 3, limits.AGES, whole=True))

    def settings(self, periods_per_year: int) -> dict[str, Any]:
        """The sections of a model file, in which rates are per period. Growth is estimated within a factor of 2."""
        value = {name: self.number(name, 0, 1e4, positive=True) for name in MEANINGS}
        for smaller, larger in (("first_length_cm", "asymptotic_length_cm"), ("maturity_50_cm", "maturity_95_cm")):
            if value[larger] <= value[smaller]:
                raise self.unexpected(larger, f"more than {smaller}, {value[smaller]:g},")
        if not 0.2 < value["steepness"] <= 1:
            raise self.unexpected("steepness", "more than 0.2 and at most 1")
        first, limit = value["first_length_cm"], value["asymptotic_length_cm"]
        rate = value["growth_rate_per_year"] / periods_per_year
        last = limit - (limit - first) * math.exp(-rate * (self.age_classes - 1))
        starts = {"first_length": first, "last_length": last, "rate": rate, "sd": value["length_sd_cm"]}
        growth = {
            name: {"start": _short(start), "lower": _short(start / 2), "upper": _short(start * 2)}
            for name, start in starts.items()
        }
        maturing = math.log(19) / (value["maturity_95_cm"] - value["maturity_50_cm"])
        return {
            "population": {"age_classes": self.age_classes},
            "growth": growth | {"sd_trend": {"start": 0, "lower": -1, "upper": 1}},
            "weight_at_length": {"scale": value["weight_scale_kg"], "exponent": value["weight_exponent"]},
            "reproduction": {"maturity_curve": {"inflection": value["maturity_50_cm"], "rate": _short(maturing)}},
            "natural_mortality": {"mean": _short(value["natural_mortality_per_year"] / periods_per_year)},
            "stock_recruitment": {"steepness": value["steepness"]},
        }


def _short(value: float) -> float:
    return float(f"{value:.6g}")
