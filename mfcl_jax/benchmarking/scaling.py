"""Simulated stocks that are as large as the example on all axes but one."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mfcl_jax import data as observed
from mfcl_jax.formats.model_file import validate, with_settings, write_model_file
from mfcl_jax.inputs.dataset import write_dataset
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.spec.model import ModelSpec
from mfcl_jax.studies.simulation import simulate

FACTORS = (3, 10)
REQUIRED_POWER = {"periods": 1, "regions": 2, "fisheries": 1, "tag_groups": 1}
"""The arithmetic grows no faster than this power of each axis. Fish can move from any region to any other in a step."""
BASE = "scaling-base"

AGES, FIRST_YEAR = 20, 1962
BINS = observed.Bins(10.0, 2.0, 90)
SAMPLED_FISH, TAGGED_FISH = 1000, 1500
RECRUITS_TO_A_REGION = 2e7
FISHING_IN_A_REGION = 0.1
"""Quarterly fishing mortality, shared among however many fisheries the region has."""
PERIODS_AT_LIBERTY = 16


@dataclass(frozen=True)
class Size:
    """By default, the example's."""

    periods: int = 152
    regions: int = 7
    fisheries: int = 16
    tag_groups: int = 25


def name_of(axis: str, factor: int) -> str:
    return BASE if factor == 1 else f"{axis.replace('_', '-')}-x{factor}"


SIZES = {
    name_of(axis, factor): replace(Size(), **{axis: factor * getattr(Size(), axis)})
    for axis in REQUIRED_POWER
    for factor in (1, *FACTORS)
}


def write_stock(size: Size, model_file: Path) -> None:
    """Write a model whose starting values are the truth, and data simulated from it."""
    spec = _settings(size)
    data = simulate(Assembly(spec, _design(size)), None, seed=0)
    files = {kind: path.name for kind, path in write_dataset(model_file.parent, "stock", data).items()}
    write_model_file(model_file, with_settings(spec, {"data": files}))


def _settings(size: Size) -> ModelSpec:
    settings = {
        "title": "A simulated stock, for timing",
        "population": {"age_classes": AGES},
        "growth": {
            "first_length": {"start": 25},
            "last_length": {"start": 152},
            "rate": {"start": 0.12},
            "sd": {"start": 6},
        },
        "weight_at_length": {"scale": 2e-5},
        "reproduction": {"maturity_at_age": np.clip(np.arange(AGES) / 4 - 1.25, 0, 1).tolist()},
        "natural_mortality": {"at_age": {"start": 0.25}},
        "recruitment": {"log_mean": {"start": float(np.log(RECRUITS_TO_A_REGION * size.regions))}},
        "catchability": {"average": {"start": FISHING_IN_A_REGION * min(size.regions / size.fisheries, 1)}},
        "tags": {"by_age": False, "pooling": {"after_periods": PERIODS_AT_LIBERTY}},
    }
    return validate(settings, "the simulated stock")


def _design(size: Size) -> observed.Dataset:
    """Every fishery fishes and is sampled in every quarter, and tags are released evenly through time."""
    quarter, fishery = np.indices((size.periods, size.fisheries)).reshape(2, -1)
    ones, home = np.ones(len(quarter)), np.arange(size.fisheries) % size.regions
    effort = np.random.default_rng(0).lognormal(0, 0.2, len(quarter))
    sampled = np.outer(ones, SAMPLED_FISH * (np.arange(BINS.count) == BINS.count // 2))

    released_in = np.linspace(0, size.periods - PERIODS_AT_LIBERTY, size.tag_groups).astype(int)
    small = (BINS.midpoints > 30) & (BINS.midpoints < 70)
    released = np.tile(small * (TAGGED_FISH // small.sum()), (size.tag_groups, 1))
    releases = observed.TagReleases(np.resize(home, size.tag_groups), *_year_and_month(released_in), released)

    # Regions lie in rows of three, and border those beside, above and below them.
    row, column = np.divmod(np.arange(size.regions), 3)
    adjacent = np.abs(np.subtract.outer(row, row)) + np.abs(np.subtract.outer(column, column)) == 1
    return observed.Dataset(
        observed.Calendar(FIRST_YEAR, 1, 4, (1, 13, 25, 37), np.ones((4, size.regions), bool)),
        observed.Regions(_numbers(size.regions), np.ones(size.regions), adjacent),
        observed.Fisheries(_numbers(size.fisheries, "Fishery "), home, np.zeros(size.fisheries, bool)),
        observed.Incidents(*_year_and_month(quarter), ones, fishery, ones, effort, ones),
        observed.SizeSamples(BINS, np.arange(len(ones)), sampled),
        tags=observed.Tags(BINS, releases, observed.TagRecaptures(*np.zeros((6, 0)))),
    )


def _year_and_month(quarter: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return FIRST_YEAR + quarter // 4, 1 + 3 * (quarter % 4)


def _numbers(count: int, prefix: str = "") -> tuple[str, ...]:
    return tuple(f"{prefix}{number}" for number in range(1, count + 1))
