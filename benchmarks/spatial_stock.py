"""A simulated spatial stock with catches, lengths and tags, for benchmarks that refit it many times."""

from dataclasses import replace
from typing import Any

import numpy as np

from mfcl_jax import Model
from mfcl_jax import data as observed
from mfcl_jax.formats.model_file import validate
from mfcl_jax.studies.simulation import simulate

FIRST_YEAR = 2000
BINS = observed.Bins(15.0, 7.0, 20)
SAMPLE = 100
RELEASED_BINS = [3, 4]
TRACE = 1e-12


def design(regions: int, years: int) -> observed.Dataset:
    """Regions in a row, each with a longline and a purse-seine fishery whose quarterly effort rises fivefold."""
    grid = np.meshgrid(np.arange(4 * years), np.arange(2 * regions), indexing="ij")
    quarter, fishery = (axis.ravel() for axis in grid)
    effort = (1 + 4 * quarter / quarter.max()) * np.random.default_rng(0).lognormal(0, 0.2, len(quarter))
    ones = np.ones_like(quarter)
    incidents = observed.Incidents(FIRST_YEAR + quarter // 4, 2 + 3 * (quarter % 4), ones, fishery, ones, effort, ones)
    names = tuple(f"{gear} {region + 1}" for region in range(regions) for gear in ("LL", "PS"))
    released = np.zeros((regions, BINS.count))
    released[:, RELEASED_BINS] = 500
    when = np.full(regions, FIRST_YEAR + years - 3), np.full(regions, 2)
    releases = observed.TagReleases(np.arange(regions), *when, released)
    adjacent = np.abs(np.subtract.outer(range(regions), range(regions))) == 1
    return _in_one_shape(
        observed.Dataset(
            observed.Calendar(FIRST_YEAR, 1, 4, (5, 17, 29, 41), np.ones((4, regions), bool)),
            observed.Regions(tuple(str(region + 1) for region in range(regions)), np.ones(regions), adjacent),
            observed.Fisheries(names, np.arange(2 * regions) // 2, np.zeros(2 * regions, bool)),
            incidents,
            lengths=observed.SizeSamples(BINS, np.arange(len(ones)), np.full((len(ones), BINS.count), SAMPLE / 20)),
            tags=observed.Tags(BINS, releases, observed.TagRecaptures(*np.zeros((6, 0)))),
        )
    )


def spatial_model(regions: int, years: int, **sections: Any) -> Model:
    """Its likelihoods are the distributions that the data are drawn from. Keywords replace whole sections."""
    settings = {
        "population": {"age_classes": 10},
        "growth": {"first_length": 32, "last_length": 125, "rate": 0.15, "sd": 7, "sd_trend": 0},
        "weight_at_length": {"scale": 2e-5},
        "reproduction": {"maturity_at_age": [0, 0, 0, 0.1, 0.4, 0.8, 1, 1, 1, 1]},
        "lengths": {"likelihood": "multinomial", "sample_divisor": 1},
        **sections,
    }
    return Model(validate(settings, "the simulated stock"), design(regions, years))


def with_new_data(model: Model, truth: dict[str, np.ndarray], rng: np.random.Generator) -> Model:
    return Model(model.spec, _in_one_shape(simulate(model, truth, int(rng.integers(2**32)))))


def _in_one_shape(data: observed.Dataset) -> observed.Dataset:
    """A trace of a fish in every empty cell gives all data sets one shape, and so one compilation."""
    assert data.tags is not None
    incidents, releases, found = data.incidents, data.tags.releases, data.tags.recaptures
    later = np.flatnonzero(incidents.year >= releases.year[0])
    group, length_bin, row = (axis.ravel() for axis in np.meshgrid(range(len(releases)), RELEASED_BINS[:1], later))
    traces = group, length_bin, incidents.fishery[row], incidents.year[row], incidents.month[row], TRACE + 0 * row
    columns = found.group, found.length_bin, found.fishery, found.year, found.month, found.count
    recaptures = observed.TagRecaptures(*(np.append(*pair) for pair in zip(columns, traces, strict=True)))
    lengths = replace(data.lengths, counts=data.lengths.counts + TRACE)
    return replace(data, lengths=lengths, tags=replace(data.tags, recaptures=recaptures))
