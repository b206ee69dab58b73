"""A small simulated stock with every kind of data. Its numbers are plausible, and come from no model."""

import numpy as np

from mfcl_jax.data import (
    Bins,
    Calendar,
    Dataset,
    Fisheries,
    Incidents,
    Regions,
    SizeSamples,
    TagRecaptures,
    TagReleases,
    Tags,
)

AGES = 10
LENGTHS = Bins(20.0, 5.0, 28)
WEIGHTS = Bins(0.0, 2.0, 30)


def small_data(years=6, periods_per_year=4, seed=0):
    """Three regions in a row and five fisheries, fished by quarter, with gaps, missing effort and a zero catch."""
    rng = np.random.default_rng(seed)
    fisheries = Fisheries(
        ("LL 1", "PS 1", "LL 2", "PS 2", "PL 3"), np.array([0, 0, 1, 1, 2]), np.array([False, True, False, True, True])
    )
    year, month, fishery = (
        x.ravel() for x in np.meshgrid(2000 + np.arange(years), [2, 5, 8, 11], np.arange(5), indexing="ij")
    )
    fished = (fishery % 2 == 0) | (rng.random(len(year)) < 0.8) | (year == 2002)
    year, month, fishery = year[fished], month[fished], fishery[fished]
    effort = rng.lognormal(0, 0.3, len(year))
    catch = np.where(fisheries.catch_in_weight[fishery], 400.0, 2e4) * effort * rng.lognormal(0, 0.2, len(year))
    effort[(fishery == 4) & (month == 8)] = np.nan
    catch[11] = 0.0
    incidents = Incidents(year, month, np.ones_like(year), fishery, catch, effort, np.ones(len(year)))

    def samples(bins, rows, means, spread):
        shares = np.exp(-0.5 * ((bins.midpoints - np.array(means)[fishery[rows], None]) / spread) ** 2)
        return SizeSamples(bins, rows, rng.multinomial(300, shares / shares.sum(axis=1, keepdims=True)))

    caught = np.flatnonzero(catch > 0)
    lengths = samples(LENGTHS, caught[::2], [105, 65, 100, 70, 50], 18)
    weights = samples(WEIGHTS, caught[np.isin(fishery[caught], [0, 2])][::3], [24, 0, 21, 0, 0], 9)

    released = np.zeros((3, LENGTHS.count))
    released[:, 3:11] = rng.integers(40, 90, (3, 8))
    releases = TagReleases(np.array([0, 1, 2]), np.array([2001, 2002, 2002]), np.array([5, 2, 8]), released)
    at_liberty = (year * 12 + month)[None] - (releases.year * 12 + releases.month)[:, None]
    at_home = fisheries.region[fishery][None] == releases.region[:, None]
    expected = np.where(at_liberty >= 0, np.where(at_home, 9.0, 1.5 * (at_liberty > 0)) * 0.88**at_liberty, 0)
    counts = rng.poisson(expected * (catch > 0))
    group, row = np.nonzero(counts)
    recaptures = TagRecaptures(
        group, rng.integers(3, 11, len(row)), fishery[row], year[row], month[row], counts[group, row]
    )

    calendar = Calendar(2000, 1, periods_per_year, (5, 17, 29, 41), np.ones((periods_per_year, 3), bool))
    regions = Regions(("1", "2", "3"), np.ones(3), np.abs(np.subtract.outer(range(3), range(3))) == 1)
    return Dataset(calendar, regions, fisheries, incidents, lengths, weights, Tags(LENGTHS, releases, recaptures))


def small_settings(**sections):
    """The 2001 model for that stock, as plain settings. Keyword arguments replace whole sections."""
    return {
        "population": {"age_classes": AGES},
        "growth": {"first_length": {"start": 32}, "last_length": {"start": 130}, "rate": {"start": 0.15}, "sd": 7.0},
        "weight_at_length": {"scale": 2e-5},
        "reproduction": {"maturity_at_age": [0, 0, 0, 0.1, 0.4, 0.8, 1, 1, 1, 1]},
        "natural_mortality": {"mean": 0.25},
        **sections,
    }
