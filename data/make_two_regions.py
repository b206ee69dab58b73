"""Simulate the tables of models/two-regions.toml, and write them with the truth that they came from.

    python data/make_two_regions.py [--seed N] [--out DIR]

The stock is invented. It starts unfished, and its recruits follow a Beverton-Holt curve.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from simulated_truth import write_truth

from mfcl_jax import data as observed
from mfcl_jax.formats.model_file import read_model_file
from mfcl_jax.formats.tables.writing import write_tables
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.studies.simulation import predict, simulate

HERE = Path(__file__).parent
MODEL = HERE.parent / "models" / "two-regions.toml"
YEARS = np.arange(1995, 2025)
BINS = observed.Bins(20.0, 4.0, 29)
FISHERIES = observed.Fisheries(
    names=("North longline", "North purse seine", "South longline", "South troll", "North survey", "South survey"),
    region=np.array([0, 0, 1, 1, 0, 1]),
    catch_in_weight=np.array([0, 1, 0, 1, 1, 1]),
    is_index=np.array([0, 0, 0, 0, 1, 1]),
)
FIRST_YEAR = np.array([1995, 2001, 1995, 1998, 1995, 1995])
PEAK_MULTIPLIER = np.array([0.10, 0.09, 0.08, 0.06, 0, 0])  # Fishing mortality, averaged over the length bins.
RELEASE_YEARS = (2008, 2012, 2016, 2020)
UNFISHED_RECRUITS, RECRUITMENT_SD, REGIONAL_SD, STEEPNESS = 5e6, 0.4, 0.2, 0.75

TRUTH = {
    "growth.first_length": 35,
    "growth.last_length": 111,
    "growth.rate": 0.25,
    "growth.sd": 4.5,
    "growth.sd_trend": 0.3,
    "recruitment.shares": [0.6, 0.4],
    "movement.rates": [0.2, 0.12],
    "selectivity.logistic.midpoint": [80, 45],
    "selectivity.logistic.width": [16, 14],
    "selectivity.double_normal.peak": [50, 66],
    "selectivity.double_normal.width": [14, 15],
    "selectivity.double_normal.skew": [0.3, 0.1],
    "tags.reporting.rate": [0.8, 0.45, 0.55, 0.6, 0.5, 0.5],
    "tags.dispersion.value": [1.0],
}
# What `mfcl-jax init` is told. Growth is a rough guess, as a published curve would be; the rest is true.
BIOLOGY = {
    "age_classes": 10,
    "first_length_cm": 33,
    "asymptotic_length_cm": 128,
    "growth_rate_per_year": 0.22,
    "length_sd_cm": 5,
    "weight_scale_kg": 1.5e-5,
    "weight_exponent": 3,
    "maturity_50_cm": 75,
    "maturity_95_cm": 89.72,
    "natural_mortality_per_year": 0.3,
    "steepness": STEEPNESS,
}


def design(rng: np.random.Generator) -> observed.Dataset:
    """Dates, efforts, sample sizes and tag releases. Catches, indices and lengths are placeholders."""
    step, fishery = np.nonzero(YEARS[:, None] >= FIRST_YEAR)
    year, ones, is_index = YEARS[step], np.ones(len(step)), FISHERIES.is_index[fishery]
    # Effort rises until 2016, and is then cut by a third.
    trend = np.minimum((year - FIRST_YEAR[fishery] + 1) / (2017 - FIRST_YEAR[fishery]), np.where(year > 2016, 0.67, 1))
    effort = np.where(is_index, 1, np.round(1000 * trend * rng.lognormal(0, 0.1, len(year))))
    precision = np.where(is_index, rng.uniform(0.12, 0.18, len(year)).round(2) ** 2, 1)
    sampled = np.flatnonzero(is_index | (year >= 2002))
    counts = np.zeros((len(sampled), BINS.count))
    counts[:, BINS.count // 2] = rng.integers(300, 700, len(sampled))

    release_year, region = np.repeat(RELEASE_YEARS, 2), np.tile([0, 1], len(RELEASE_YEARS))
    shares = np.exp(-0.5 * ((BINS.midpoints - 52) / 9) ** 2) * (np.abs(BINS.midpoints - 52) < 20)
    released = rng.multinomial(1000, shares / shares.sum(), len(region))
    releases = observed.TagReleases(region, release_year, np.ones(len(region)), released)
    return observed.Dataset(
        calendar=observed.Calendar(YEARS[0], 1, 1, (1,), np.ones((1, 2), bool)),
        regions=observed.Regions(("North", "South"), np.ones(2), ~np.eye(2, dtype=bool)),
        fisheries=FISHERIES,
        incidents=observed.Incidents(year, ones, ones, fishery, ones, effort, precision),
        lengths=observed.SizeSamples(BINS, sampled, counts),
        tags=observed.Tags(BINS, releases, observed.TagRecaptures(*np.zeros((6, 0)))),
    )


def with_catch(model: Assembly, catch: np.ndarray) -> Assembly:
    incidents = model.data.incidents
    catch = np.where(FISHERIES.is_index[incidents.fishery], incidents.catch, catch)
    return Assembly(model.spec, replace(model.data, incidents=replace(incidents, catch=catch)))


def history(model: Assembly, rng: np.random.Generator) -> tuple[Assembly, dict[str, np.ndarray]]:
    """The catches that the efforts take, and the recruits that the survivors give.

    The model takes both as given. Each depends only on earlier years, so repeated passes settle on them.
    """
    values = {name: np.asarray(value, dtype=float) for name, value in (model.start | TRUTH).items()}
    values["recruitment.log_mean"] = np.log(UNFISHED_RECRUITS)
    unfished = float(np.sum(predict(with_catch(model, 1e-9), values).spawning_biomass[0]))
    half_saturation = unfished * (1 - STEEPNESS) / (5 * STEEPNESS - 1)
    regional = rng.normal(0, REGIONAL_SD, len(YEARS))
    values["recruitment.regional_deviations"] = np.outer(regional - regional.mean(), [1, -1])
    luck = rng.normal(0, RECRUITMENT_SD, len(YEARS))
    incidents = model.data.incidents
    multiplier = PEAK_MULTIPLIER[incidents.fishery] * incidents.effort / 1000 * rng.lognormal(0, 0.1, len(incidents))
    for _ in range(60):
        now = predict(model, values)
        spawners = np.append(unfished, np.sum(now.spawning_biomass, axis=1)[:-1])
        expected = UNFISHED_RECRUITS * spawners / unfished * (half_saturation + unfished) / (half_saturation + spawners)
        log_recruits = np.log(expected) + luck
        values["recruitment.log_mean"] = log_recruits.mean()
        values["recruitment.deviations"] = log_recruits - log_recruits.mean()
        values["stock_recruitment.half_saturation"] = half_saturation / np.sum(np.asarray(now.spawning_biomass)[0])
        shortfall = multiplier / np.maximum(np.asarray(now.fishing_multiplier), 1e-300)
        model = with_catch(model, model.data.incidents.catch * shortfall**0.7)
    return with_catch(model, model.data.incidents.catch.round()), values


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=HERE / "two-regions")
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    model, values = history(Assembly(read_model_file(MODEL), design(rng)), rng)
    data = simulate(model, values, seed=int(rng.integers(2**32)))
    is_index, amount = FISHERIES.is_index[data.incidents.fishery], data.incidents.catch
    data = replace(data, incidents=replace(data.incidents, catch=np.where(is_index, amount.round(3), amount)))

    options.out.mkdir(parents=True, exist_ok=True)
    write_tables(options.out, data)
    biology = pd.Series(BIOLOGY, dtype=object, name="value").rename_axis("setting")
    biology.to_csv(options.out / "biology.csv")
    write_truth(options.out, model, values, predict(model, values), predict(with_catch(model, 1e-9), values))


if __name__ == "__main__":
    main()
