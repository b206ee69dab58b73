"""Whether a stock of this size and status could be real."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.wording import listing, year_spans
from mfcl_jax.processes.prediction import KG_PER_TONNE, Prediction
from mfcl_jax.results.display import short_number
from mfcl_jax.results.review.doubt import Doubt
from mfcl_jax.results.review.fishing import taken

LIGHT_HARVEST, NO_HARVEST = 1e-2, 1e-3
"""Shares of the biomass caught in the heaviest year. A model learns a stock's size from what the catch does to it, and
no index or sample measures a change of 1%."""
FEWEST_SPAWNERS = 10
LEAST_SPAWNING_SHARE = 1e-3
RECRUITMENT_RANGE = 1000
"""About the median. In the most variable stocks, with a spread of 1.5 in the log, this is 4.6 standard deviations."""
CURVE_RANGE = 5
"""The most that equilibrium without fishing may differ from the model's own history without fishing."""
FISHING_RANGE = (0.01, 20)
"""Of F/F_MSY. Even stocks that have collapsed were seldom fished at 10 times F_MSY."""


def stock_size(model: Assembly, prediction: Prediction) -> Iterator[Doubt]:
    timeline = model.timeline
    total, spawning = (np.asarray(x).sum(1) for x in (prediction.total_biomass, prediction.spawning_biomass))
    years, year = np.unique(timeline.model_year, return_inverse=True)
    catch = np.bincount(year[timeline.period[timeline.incident_step]], taken(model, prediction)[1], len(years))
    biomass = np.bincount(year, total) / np.bincount(year)
    if catch.any() and (harvest := np.max(catch / biomass.clip(1e-300))) < LIGHT_HARVEST:
        yield Doubt(
            f"the stock is too large for fishing to matter: it averages {short_number(total.mean())} tonnes, and no "
            f"year's catch is over {100 * harvest:.2g}% of it, so the data hardly show its size, or MSY; check "
            "natural_mortality and the units of the catches, start recruitment.log_mean lower, or give it a prior",
            fault=harvest < NO_HARVEST,
        )
    heaviest = float(np.max(prediction.schedules.stock_weight)) / KG_PER_TONNE
    if (spawning < LEAST_SPAWNING_SHARE * total).all():
        yield Doubt(
            f"the spawning stock is too small to exist: it is at most {short_number(spawning.max())} tonnes, in a "
            f"stock of {short_number(total.max())}, so nothing that rests on spawning biomass has a meaning; check "
            "the maturity under reproduction and its unit, growth and natural_mortality",
            fault=True,
        )
    elif (gone := spawning < FEWEST_SPAWNERS * heaviest).any():
        yield Doubt(
            f"the spawning stock is too small to exist in {year_spans(timeline.model_year[gone])}: it falls to "
            f"{short_number(spawning.min())} tonnes, which is fewer than {FEWEST_SPAWNERS} large fish; check the units "
            "of the catches and of weight_at_length, and start recruitment.log_mean higher",
            fault=bool(gone[-1]),
        )
    recruits = np.bincount(year, np.asarray(prediction.recruits).sum(1))
    whole = np.bincount(year) == model.data.calendar.periods_per_year
    usual = np.median(recruits[whole]) if whole.any() else 0
    if (odd := whole & ((recruits > RECRUITMENT_RANGE * usual) | (recruits < usual / RECRUITMENT_RANGE))).any():
        yield Doubt(
            f"recruitment in {year_spans(years[odd])} is over {RECRUITMENT_RANGE:,} times above or below its median, "
            "so little holds it, or it makes up for an error in the data; check those years, set "
            "stock_recruitment.hold_every_recruitment = true, or raise recruitment.penalties.size"
        )


def status_doubts(status: pd.Series) -> Iterator[Doubt]:
    virgin, unfished = status["spawning_biomass_virgin"], status["spawning_biomass_unfished"]
    if missing := [str(name) for name in status.index[~np.isfinite(status)]]:
        yield Doubt(f"there is no value for {listing(missing)}, because {_no_value(status)}")
    elif not unfished / CURVE_RANGE < virgin < unfished * CURVE_RANGE:
        yield Doubt(
            f"the stock-recruitment curve gives {short_number(virgin)} tonnes of spawners without fishing, but the "
            f"estimated recruits give {short_number(unfished)}, so MSY rests on a part of the curve that is far from "
            "the data; check stock_recruitment.steepness, and the periods to which the curve is fitted"
        )
    if status["f_over_fmsy"] < FISHING_RANGE[0] or status["f_over_fmsy"] > FISHING_RANGE[1]:
        yield Doubt(
            f"F/F_MSY is {status['f_over_fmsy']:.2g}, so MSY is worked out far from any recent fishing; check the "
            "catches of the last years, status.recent_fishing and status.fishery_multiplier"
        )


def _no_value(status: pd.Series) -> str:
    if np.isfinite(status["msy"]) or not np.isfinite(status["spawning_biomass_virgin"]):
        return "a biomass on which they rest is zero or infinite; check maturity and natural_mortality"
    if status["yield_per_recruit"] == 0:
        return (
            "there is no fishing in the recent periods, whose pattern MSY needs; set status.recent_fishing to periods "
            "with fishing, and check status.fishery_multiplier"
        )
    if status["spawning_biomass_virgin"] == 0:
        return "the stock cannot replace itself even without fishing; check maturity and stock_recruitment.steepness"
    return (
        "the yield curve has no peak: the catch goes on rising with fishing mortality; check natural_mortality, "
        "stock_recruitment.steepness, and whether the fisheries select only fish that have already spawned"
    )
