"""Simulate the data of models/yellowfin-2001.toml, and write them with the truth that they came from.

    python data/make_yellowfin_2001.py [--seed N] [--out DIR]

The stock is designed after Hampton and Fournier (2001): its regions, fisheries, numbers of incidents and tags, and
roughly its biology, catches and depletion. No figure here is an estimate from real data.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from simulated_truth import write_truth

from mfcl_jax import data as observed
from mfcl_jax.formats.model_file import read_model_file, with_settings
from mfcl_jax.inputs.dataset import write_dataset
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.studies.simulation import predict, simulate

HERE = Path(__file__).parent
MODEL = HERE.parent / "models" / "yellowfin-2001.toml"
FIRST_YEAR, QUARTERS, AGES = 1962, 152, 20
BINS = observed.Bins(10.0, 2.0, 90)

# Selectivity of age classes 1 to 17; the last three are as the 17th.
RINGNET = [0.55, 1, 0.45, 0.15, 0.06, 0.04, 0.03, 0.02, 0.02, 0.02, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01]
HANDLINE = [0.01, 0.02, 0.02, 0.02, 0.03, 0.05, 0.1, 0.25, 0.5, 0.75, 0.92, 1, 0.97, 0.9, 0.8, 0.7, 0.65]
MIXED = [0.3, 0.9, 1, 0.55, 0.25, 0.15, 0.13, 0.15, 0.2, 0.25, 0.28, 0.28, 0.26, 0.24, 0.22, 0.2, 0.2]
ASSOCIATED = [0.01, 0.35, 1, 0.9, 0.6, 0.42, 0.35, 0.35, 0.36, 0.35, 0.3, 0.25, 0.2, 0.15, 0.12, 0.1, 0.1]
UNASSOCIATED = [0.01, 0.04, 0.12, 0.18, 0.2, 0.24, 0.32, 0.5, 0.75, 0.95, 1, 0.92, 0.75, 0.58, 0.45, 0.36, 0.3]
LONGLINE_1 = [0.002, 0.01, 0.03, 0.1, 0.25, 0.45, 0.65, 0.8, 0.88, 0.92, 0.94, 0.95, 0.96, 0.97, 0.98, 0.99, 1]
LONGLINE = [0.001, 0.002, 0.004, 0.01, 0.02, 0.05, 0.12, 0.27, 0.48, 0.68, 0.82, 0.9, 0.94, 0.97, 0.98, 0.99, 1]


class Fishery(NamedTuple):
    name: str
    region: int
    quarters: int  # It fishes in this many of the last quarters.
    first_mortality: float  # The trend in F a quarter at full selectivity starts here...
    last_mortality: float  # ...and ends here.
    selectivity: list[float]
    reporting: float
    season: tuple[float, float] | None  # The amplitude of log catchability, and the month of its peak.


FISHERIES = [
    Fishery("PR", 3, 121, 0.08, 0.5, RINGNET, 0.74, None),
    Fishery("PH", 3, 121, 0.018, 0.14, HANDLINE, 0.78, None),
    Fishery("IN", 3, 121, 0.03, 0.65, MIXED, 0.72, None),
    Fishery("PA3", 3, 97, 0.01, 0.1, ASSOCIATED, 0.61, (0.10, 2)),
    Fishery("PU3", 3, 96, 0.006, 0.06, UNASSOCIATED, 0.57, (0.15, 5)),
    Fishery("PA4", 4, 85, 0.006, 0.064, ASSOCIATED, 0.62, (0.10, 10)),
    Fishery("PU4", 4, 85, 0.004, 0.04, UNASSOCIATED, 0.56, (0.20, 7)),
    Fishery("PA5", 5, 76, 0.0007, 0.011, ASSOCIATED, 0.58, (0.15, 4)),
    Fishery("PU5", 5, 75, 0.0002, 0.003, UNASSOCIATED, 0.60, (0.20, 8)),
    Fishery("L1", 1, 152, 0.0022, 0.0024, LONGLINE_1, 0.55, (0.50, 2)),
    Fishery("L2", 2, 152, 0.0023, 0.0054, LONGLINE, 0.50, (0.45, 3)),
    Fishery("L3", 3, 152, 0.003, 0.04, LONGLINE, 0.20, (0.10, 5)),
    Fishery("L4", 4, 152, 0.0037, 0.012, LONGLINE, 0.50, (0.10, 6)),
    Fishery("L5", 5, 152, 0.004, 0.0052, LONGLINE, 0.20, (0.15, 6)),
    Fishery("L6", 6, 152, 0.0064, 0.0056, LONGLINE, 0.60, (0.45, 8)),
    Fishery("L7", 7, 152, 0.0034, 0.007, LONGLINE, 0.50, (0.40, 9)),
]
NAMES = tuple(fishery.name for fishery in FISHERIES)
NO_EFFORT, PURSE_SEINES, LONGLINES = range(3), range(3, 9), range(9, 16)

MEAN_RECRUITS = 1.5e8
RECRUIT_SHARES = [0.04, 0.02, 0.30, 0.47, 0.11, 0.04, 0.02]
# For each border, the quarterly rate from the first region to the second, and back.
MOVEMENT = {
    (1, 2): (0.03, 0.06),
    (1, 3): (0.02, 0.008),
    (1, 4): (0.02, 0.005),
    (2, 5): (0.04, 0.01),
    (3, 4): (0.14, 0.04),
    (4, 5): (0.1, 0.12),
    (4, 6): (0.008, 0.03),
    (5, 7): (0.005, 0.04),
    (6, 7): (0.02, 0.06),
}
GROWTH = {"first_length": 25.0, "last_length": 152.0, "rate": 0.12, "sd": 6.0, "sd_trend": 0.4}
EARLY_LENGTHS = [40, 50, 59, 70, 82, 93, 103]  # Classes 2 to 8: growth slows between 40 and 70 cm.
NATURAL_MORTALITY = [0.42, 0.31, 0.23, 0.185, 0.165, 0.16, 0.175, 0.2, 0.24, 0.275]
NATURAL_MORTALITY += [0.295, 0.29, 0.27, 0.245, 0.225, 0.21, 0.2, 0.195, 0.195, 0.195]

# The region of each group of tags, and its quarter of release counted from the start of 1989.
RELEASES = {3: [2, 4, 5, 6, 8, 10, 11, 14, 15], 4: [3, 4, 5, 6, 7, 8, 9, 10, 12, 13], 5: [7, 11, 13], 6: [7, 11, 15]}
TAGS_RELEASED = 39_424

# Deviations are drawn from the model's priors, but for two that are vague on purpose: drawn from those, a region's
# recruitment or a fishery's catch would often change tenfold between quarters.
REGIONAL_SD, NO_EFFORT_SD = 0.35, 0.2
RECRUITMENT_SD = (2 * (1.4 + 1)) ** -0.5  # D.5 and D.7 both hold these deviations.
SLOPE_SD, WALK_SD = (2 * 5) ** -0.5, (2 * 50) ** -0.5


def design(rng: np.random.Generator) -> observed.Dataset:
    """Dates, efforts, sample sizes and tag releases. Catches and lengths are placeholders, to be simulated."""
    quarter, fishery = np.nonzero(np.arange(QUARTERS)[:, None] >= [QUARTERS - one.quarters for one in FISHERIES])
    year, ones = FIRST_YEAR + quarter // 4, np.ones(len(quarter))
    effort = np.round(1e6 * mortality_trend(quarter, fishery) * rng.lognormal(0, 0.2, len(quarter)), 1)
    effort[np.isin(fishery, NO_EFFORT)] = np.nan
    incidents = observed.Incidents(year, 1 + 3 * (quarter % 4), ones, fishery, ones, effort, ones)

    first_sampled = np.select([np.isin(fishery, NO_EFFORT), np.isin(fishery, PURSE_SEINES)], [1993, 1985], FIRST_YEAR)
    sampled = np.flatnonzero((year >= first_sampled) & (rng.random(len(year)) < 0.85))
    counts = np.zeros((len(sampled), BINS.count))
    counts[:, BINS.count // 2] = np.ceil(rng.lognormal(np.log(1200), 0.8, len(sampled)))

    adjacent = np.zeros((len(RECRUIT_SHARES),) * 2, bool)
    adjacent[tuple(np.transpose(list(MOVEMENT)) - 1)] = True
    in_weight = ~np.isin(range(len(FISHERIES)), LONGLINES)
    return observed.Dataset(
        calendar=observed.Calendar(FIRST_YEAR, 1, 4, (1, 13, 25, 37), np.ones((4, len(adjacent)), bool)),
        regions=observed.Regions(tuple("1234567"), np.ones(len(adjacent)), adjacent | adjacent.T),
        fisheries=observed.Fisheries(NAMES, np.array([one.region - 1 for one in FISHERIES]), in_weight),
        incidents=incidents,
        lengths=observed.SizeSamples(BINS, sampled, counts),
        tags=tag_releases(rng),
    )


def mortality_trend(quarter: np.ndarray, fishery: np.ndarray) -> np.ndarray:
    """Fishing mortality at full selectivity, before noise. It rises a little faster as time goes on."""
    span, first, last = np.array([(one.quarters, one.first_mortality, one.last_mortality) for one in FISHERIES])[
        fishery
    ].T
    return first + (last - first) * (1 - (QUARTERS - 1 - quarter) / (span - 1)) ** 1.5


def tag_releases(rng: np.random.Generator) -> observed.Tags:
    """Small fish, as pole-and-line vessels catch, most of them in region 4."""
    region, quarter = np.array([(region, quarter) for region in RELEASES for quarter in RELEASES[region]]).T
    size = rng.lognormal(np.select([region == 3, region == 4], [-1.7, 0], -0.9), 0.5)
    log_lengths = np.log(BINS.midpoints) - rng.normal(np.log(48), 0.12, (len(size), 1))
    shares = np.exp(-0.5 * (log_lengths / 0.2) ** 2) * (BINS.midpoints > 24)
    shares *= (size / shares.sum(axis=1))[:, None]
    counts = rng.multinomial(TAGS_RELEASED, shares.ravel() / shares.sum()).reshape(shares.shape)
    releases = observed.TagReleases(region - 1, 1989 + quarter // 4, 1 + 3 * (quarter % 4), counts)
    return observed.Tags(BINS, releases, observed.TagRecaptures(*np.zeros((6, 0))))


def true_values(model: Assembly, rng: np.random.Generator) -> dict[str, np.ndarray]:
    values = {**model.start, **biology(), **recruitment(rng), **movement(model, rng), **fishing(model, rng)}
    values["tags.reporting.rate"] = [one.reporting for one in FISHERIES]
    # Overdispersed but for the seven longlines, as the paper found.
    values["tags.dispersion.value"] = [0.8, 1.5, 0.7, 1.2, 0.9, 2.0] + [20.0] * len(LONGLINES)
    return {name: np.asarray(value, dtype=float) for name, value in values.items()}


def biology() -> dict:
    first, last, rate = GROWTH["first_length"], GROWTH["last_length"], GROWTH["rate"]
    ninth = first + (last - first) * np.expm1(-rate * 8) / np.expm1(-rate * (AGES - 1))
    values = {f"growth.{name}": value for name, value in GROWTH.items()}
    early_shares = np.diff([first, *EARLY_LENGTHS, ninth]) / (ninth - first)
    return values | {"growth.early_shares": early_shares, "natural_mortality.at_age": NATURAL_MORTALITY}


def recruitment(rng: np.random.Generator) -> dict:
    """Part of the variation is slow: as in the paper, recruitment is high around 1980 and low at the end."""
    year = FIRST_YEAR + np.arange(QUARTERS) / 4
    slow = np.interp(year, [1962, 1970, 1979, 1985, 1994, 2000], [0.05, -0.1, 0.3, 0.05, -0.05, -0.35])
    total = slow + rng.normal(0, np.sqrt(RECRUITMENT_SD**2 - slow.var()), QUARTERS)
    regional = rng.normal(0, REGIONAL_SD, (QUARTERS, len(RECRUIT_SHARES)))
    regional -= regional.mean(axis=0)
    return {
        "recruitment.log_mean": np.log(MEAN_RECRUITS),
        "recruitment.shares": RECRUIT_SHARES,
        "recruitment.deviations": total - total.mean(),
        "recruitment.regional_deviations": regional - regional.mean(axis=1, keepdims=True),
        # Recruits do not depend on spawners here, so the curve is as flat as it can be.
        "stock_recruitment.half_saturation": 0.001,
    }


def movement(model: Assembly, rng: np.random.Generator) -> dict:
    rates = np.zeros(model.data.regions.adjacent.shape)
    for (one, other), (out, back) in MOVEMENT.items():
        rates[one - 1, other - 1], rates[other - 1, one - 1] = out, back
    rates = rates[model.data.regions.adjacent]
    return {"movement.rates": rates, "movement.age_slopes": rng.normal(0, SLOPE_SD, len(rates))}


def fishing(model: Assembly, rng: np.random.Generator) -> dict:
    """Catchabilities that turn the efforts into the designed trends, and the deviations about those."""
    incidents = model.data.incidents
    fishery, quarter = incidents.fishery, model.timeline.incident_step
    trend = mortality_trend(quarter, fishery)
    group = np.minimum(fishery, LONGLINES[0])
    average = (np.bincount(group, trend) / np.bincount(group))[np.minimum(range(len(FISHERIES)), LONGLINES[0])]
    steps = []
    for walking in (*NO_EFFORT, *PURSE_SEINES):
        own = trend[fishery == walking]
        levels = np.array([own[start : start + 12].mean() for start in range(0, len(own), 12)])
        if walking in NO_EFFORT:  # With constant effort, the walk carries the trend.
            average[walking] = levels[0]
            steps += np.diff(np.log(levels)).tolist()
        else:
            steps += rng.normal(0, WALK_SD, len(levels) - 1).tolist()
    amplitude, peak = np.array([one.season for one in FISHERIES if one.season]).T
    angle = 2 * np.pi * peak / 12

    # The prior of effort deviations (D.1) mixes two normals. The wide one has 5 times the variance, at 0.05 the height.
    weight = np.asarray(model.engine.terms["effort_deviations"].weight)
    wide = rng.random(len(weight)) < 0.05 * np.sqrt(5) / (1 + 0.05 * np.sqrt(5))
    sd = np.where(np.isin(fishery, NO_EFFORT), NO_EFFORT_SD, np.sqrt(np.where(wide, 5, 1) / (2 * weight)))

    longlines = np.diff([one.selectivity for one in FISHERIES[LONGLINES[0] :][:2]], prepend=0)
    curves = np.vstack([longlines, [one.selectivity for one in FISHERIES[: LONGLINES[0]]]])
    return {
        "catchability.average": average,
        "catchability.walk.steps": steps,
        "catchability.season.coefficients": np.column_stack([amplitude * np.sin(angle), amplitude * np.cos(angle)]),
        "effort.deviations": rng.normal(0, sd),
        "selectivity.free.shares": curves / curves.sum(axis=1, keepdims=True),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=2001)
    parser.add_argument("--out", type=Path, default=HERE / "yellowfin-2001")
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    # Recaptures are drawn for each age, so that each has a fitting length at release.
    model = Assembly(with_settings(read_model_file(MODEL), {"tags.by_age": True}), design(rng))
    values = true_values(model, rng)
    data = simulate(model, values, seed=int(rng.integers(2**32)))
    data = replace(data, incidents=replace(data.incidents, catch=data.incidents.catch.round(1)))

    options.out.mkdir(parents=True, exist_ok=True)
    write_dataset(options.out, "yft", data)
    unfished = values | {"catchability.average": 1e-12 * values["catchability.average"]}
    write_truth(options.out, model, values, predict(model, values), predict(model, unfished))


if __name__ == "__main__":
    main()
