"""Simulate the tables of models/two-sexes.toml, and write them with the truth that they came from.

    python data/make_two_sexes.py [--seed N] [--out DIR]

The stock is invented. Its deviations are drawn from the distributions that the model's own penalties state.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from simulated_truth import write_truth

from mfcl_jax import data as observed
from mfcl_jax.data import Sex
from mfcl_jax.formats.model_file import read_model_file
from mfcl_jax.formats.tables.writing import write_tables
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.studies.simulation import predict, simulate

HERE = Path(__file__).parent
MODEL = HERE.parent / "models" / "two-sexes.toml"
YEARS = np.arange(2000, 2025)
BINS = observed.Bins(16.0, 4.0, 28)
FISHERIES = observed.Fisheries(
    names=("North trawl", "South longline", "North survey", "South survey"),
    region=np.array([0, 1, 0, 1]),
    catch_in_weight=np.ones(4),
    is_index=np.array([0, 0, 1, 1]),
)
PEAK_TONNES = np.array([1500, 800, 1, 1])
TRAWL_SEXED_FROM, AGED_YEARS, RELEASE_YEARS = 2010, YEARS[4::4], (2010, 2018)
UNFISHED_RECRUITS, STEEPNESS = 3e6, 0.75

TRUTH = {
    "growth.first_length": 30,
    "growth.last_length": 105,
    "growth.rate": 0.22,
    "growth.sd": 4.5,
    "growth.sd_trend": 0.3,
    "growth.male_offsets.first_length": 0,
    "growth.male_offsets.last_length": -0.22,
    "growth.male_offsets.rate": 0.3,
    "growth.male_offsets.sd": -0.1,
    "natural_mortality.male_offsets": 0.2,
    "recruitment.shares": [0.6, 0.4],
    "movement.rates": [0.2, 0.12],
    "selectivity.logistic.midpoint": [52, 74, 40],
    "selectivity.logistic.width": [12, 16, 14],
}
# What `mfcl-jax init` is told. Growth is a rough guess, as published curves would be; the rest is true.
BIOLOGY = [
    ("age_classes", "", 12),
    ("first_length_cm", "", 32),
    ("asymptotic_length_cm", "F", 115),
    ("asymptotic_length_cm", "M", 92),
    ("growth_rate_per_year", "F", 0.2),
    ("growth_rate_per_year", "M", 0.25),
    ("length_sd_cm", "", 5),
    ("weight_scale_kg", "", 1.2e-5),
    ("weight_exponent", "", 3),
    ("maturity_50_cm", "F", 70),
    ("maturity_95_cm", "F", 84.72),
    ("natural_mortality_per_year", "F", 0.25),
    ("natural_mortality_per_year", "M", 0.305),
    ("steepness", "", STEEPNESS),
]


def design(age_classes: int, rng: np.random.Generator) -> observed.Dataset:
    """Dates, catches, sample sizes and tag releases. Indices, lengths and ages are placeholders."""
    year, fishery = np.repeat(YEARS, 4), np.tile(np.arange(4), len(YEARS))
    ones, is_index = np.ones(len(year)), FISHERIES.is_index[fishery]
    # Catches rise until 2016, and are then cut by a quarter.
    trend = np.where(year > 2016, 0.75, (year - 1999) / 17) * rng.lognormal(0, 0.1, len(year))
    catch, effort = np.where(is_index, 1, np.round(PEAK_TONNES[fishery] * trend)), np.where(is_index, 1, np.nan)
    incidents = observed.Incidents(year, ones, ones, fishery, catch, effort, np.where(is_index, 0.15**2, 1))

    # Longliners gut their fish at sea. The trawl's catch is sexed in later years, apart from a further unsexed sample.
    sexed = is_index | ((fishery == 0) & (year >= TRAWL_SEXED_FROM))
    incident, sex = np.nonzero(np.column_stack([~is_index, sexed, sexed]))
    counts = np.zeros((len(sex), BINS.count))
    counts[:, BINS.count // 2] = rng.integers(300, 600, len(sex)) // np.where(sex == Sex.UNSEXED, 1, 2)
    lengths = observed.SizeSamples(BINS, incident, counts, sex)

    # Five fish of each sex are aged from each length bin that it commonly reaches.
    row = np.repeat(np.flatnonzero((fishery == 2) & np.isin(year, AGED_YEARS)), 2)
    sex, aged = np.resize([Sex.FEMALE, Sex.MALE], len(row)), np.zeros((len(row), BINS.count, age_classes))
    aged[..., 0] = 5 * ((BINS.midpoints > 28) & (BINS.midpoints < np.where(sex == Sex.FEMALE, 108, 88)[:, None]))
    ages = observed.AgeLengthSamples(year[row], ones[row], fishery[row], ones[row], aged, sex)

    # The first fish to be tagged were not sexed. In the later year, each sex is a group of its own.
    shares = np.exp(-0.5 * ((BINS.midpoints - 56) / 8) ** 2) * (np.abs(BINS.midpoints - 56) < 16)
    released = rng.multinomial(400, shares / shares.sum(), 4)
    known = released[:, None] * np.array([[0, 0], [0, 0], [1, 0], [0, 1]])[..., None]
    releases = observed.TagReleases(np.array([0, 1, 0, 0]), np.repeat(RELEASE_YEARS, 2), ones[:4], released, known)
    return observed.Dataset(
        calendar=observed.Calendar(YEARS[0], 1, 1, (1,), np.ones((1, 2), bool)),
        regions=observed.Regions(("North", "South"), np.ones(2), ~np.eye(2, dtype=bool)),
        fisheries=FISHERIES,
        incidents=incidents,
        lengths=lengths,
        age_lengths=ages,
        tags=observed.Tags(BINS, releases, observed.TagRecaptures(*np.zeros((6, 0)))),
    )


def draw_truth(model: Assembly, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The true parameters, with new deviations, and recruits that follow a Beverton-Holt curve.

    Recruits depend on the spawners before them, so repeated passes settle on them.
    """
    values = {name: np.asarray(value, dtype=float) for name, value in (model.start | TRUTH).items()}
    weights = model.spec.stock_recruitment.penalty, model.spec.recruitment.penalties.regional_size
    total_sd, regional_sd = (2 * np.array(weights)) ** -0.5
    luck, regional = rng.normal(0, total_sd, len(YEARS)), rng.normal(0, regional_sd, (len(YEARS), 2))
    regional -= regional.mean(axis=0)
    values["recruitment.regional_deviations"] = regional - regional.mean(axis=1, keepdims=True)

    schedules = predict(model, values).schedules.by_sex[0]
    survival = np.exp(-float(schedules.natural_mortality[0]))
    females = UNFISHED_RECRUITS / 2 * survival ** np.arange(model.context.n_ages)
    females[-1] /= 1 - survival
    unfished = females @ np.asarray(schedules.spawning_output) / 1000
    maximum, half = np.array([4 * STEEPNESS * UNFISHED_RECRUITS, (1 - STEEPNESS) * unfished]) / (5 * STEEPNESS - 1)
    logs = np.full(len(YEARS), np.log(UNFISHED_RECRUITS))
    for _ in range(len(YEARS)):
        values |= {"recruitment.log_mean": logs.mean(), "recruitment.deviations": logs - logs.mean()}
        now = predict(model, values)
        spawners, recruits = np.asarray(now.spawning_biomass).sum(axis=1), np.asarray(now.recruits).sum(axis=1)
        # The first year's recruits have no parents in the model, which holds them to the mean of all years.
        expected = np.append(np.log(recruits).mean(), np.log(maximum * spawners[:-1] / (half + spawners[:-1])))
        logs = logs + luck + expected - np.log(recruits)
    return values | {"stock_recruitment.half_saturation": half / spawners[0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=HERE / "two-sexes")
    options = parser.parse_args()
    rng, spec = np.random.default_rng(options.seed), read_model_file(MODEL)
    model = Assembly(spec, design(spec.population.age_classes, rng))
    values = draw_truth(model, rng)
    data = simulate(model, values, seed=int(rng.integers(2**32)))
    data = replace(data, incidents=replace(data.incidents, catch=data.incidents.catch.round(3)))

    options.out.mkdir(parents=True, exist_ok=True)
    write_tables(options.out, data)
    biology = pd.DataFrame(BIOLOGY, columns=["setting", "sex", "value"], dtype=object)
    biology.to_csv(options.out / "biology.csv", index=False)
    trace = np.where(FISHERIES.is_index[data.incidents.fishery], data.incidents.catch, 1e-9)
    unfished = Assembly(spec, replace(data, incidents=replace(data.incidents, catch=trace)))
    write_truth(options.out, model, values, predict(model, values), predict(unfished, values))


if __name__ == "__main__":
    main()
