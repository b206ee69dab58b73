"""A simulated stock whose mortality or selectivity can change unseen. It is drawn in NumPy, apart from the model."""

from typing import Any

import numpy as np

from mfcl_jax import Model
from mfcl_jax import data as observed
from mfcl_jax.formats.model_file import validate

FIRST_YEAR, YEARS, AGES = 1995, 30, 10
BINS = observed.Bins(10.0, 6.0, 22)
MORTALITY, STEEPNESS, RECRUITS, RECRUITMENT_SD = 0.25, 0.75, 1e6, 0.3
INDEX_SD, SAMPLE, LENGTH_SD = 0.1, 200, 6.0
CHANGED_YEARS = 8
AGE = np.arange(AGES)
LENGTH = 30 + 85 * np.expm1(-0.25 * AGE) / np.expm1(-0.25 * AGE[-1])
MATURITY = np.array([0, 0, 0.2, 0.6, 1, 1, 1, 1, 1, 1])
MIDPOINTS = np.array([3.5, 2.0])


def draw(seed: int, later_mortality: float = MORTALITY, drift: float = 0.0) -> observed.Dataset:
    """A fishery and a survey, both with lengths. Natural mortality is `later_mortality` in the last eight years.

    Over those years the fishery's age at half selection moves steadily, by `drift` in all.
    """
    rng = np.random.default_rng(seed)
    log_deviations, index_errors = rng.normal(0, [[RECRUITMENT_SD], [INDEX_SD]], (2, YEARS))
    fishing = np.interp(np.arange(YEARS), [0, 18, YEARS], [0.02, 0.4, 0.2])
    numbers = RECRUITS * np.exp(-MORTALITY * AGE)
    numbers[-1] /= -np.expm1(-MORTALITY)
    output = MATURITY * LENGTH**3
    unfished, sizes = numbers @ output, np.exp(-0.5 * ((BINS.midpoints - LENGTH[:, None]) / LENGTH_SD) ** 2)
    catches, samples = [], []
    for year in range(YEARS):
        midpoints = MIDPOINTS + np.array([np.interp(year, [YEARS - 1 - CHANGED_YEARS, YEARS - 1], [0, drift]), 0])
        selectivity = 1 / (1 + 19.0 ** -((AGE + 1 - midpoints[:, None]) / 1.5))
        total = fishing[year] * selectivity[0] + (MORTALITY if year < YEARS - CHANGED_YEARS else later_mortality)
        exposed = numbers * -np.expm1(-total) / total
        catches += [fishing[year] * selectivity[0] @ exposed]
        catches += [1e-3 * selectivity[1] @ (numbers * np.exp(-total / 2)) * np.exp(index_errors[year])]
        samples += [rng.multinomial(SAMPLE, shares / shares.sum()) for shares in selectivity * exposed @ sizes]
        spawners, survivors = numbers @ output / unfished, numbers * np.exp(-total)
        recruits = RECRUITS * 4 * STEEPNESS * spawners / (1 - STEEPNESS + (5 * STEEPNESS - 1) * spawners)
        numbers = np.array([recruits * np.exp(log_deviations[year]), *survivors[:-2], survivors[-2:].sum()])
    row, ones = np.arange(2 * YEARS), np.ones(2 * YEARS, int)
    return observed.Dataset(
        observed.Calendar(FIRST_YEAR, 1, 1, (), np.ones((1, 1), bool)),
        observed.Regions(("1",), np.ones(1), np.zeros((1, 1), bool)),
        observed.Fisheries(("Longline", "Survey"), np.zeros(2, int), np.zeros(2, bool)),
        observed.Incidents(FIRST_YEAR + row // 2, ones, ones, row % 2, np.array(catches), ones, ones),
        # A trace in the empty bins gives every draw one shape, and so one compilation.
        observed.SizeSamples(BINS, row, np.array(samples) + 1e-12),
    )


def changing_model(seed: int = 0, later_mortality: float = MORTALITY, drift: float = 0.0, **sections: Any) -> Model:
    """It takes natural mortality to be constant. Keywords replace whole sections."""
    curves = [{"fisheries": [n], "form": "logistic", "midpoint": {"start": 3}, "width": 1.5} for n in (1, 2)]
    settings = {
        "title": "A simulated stock",
        "population": {"age_classes": AGES},
        "growth": {"first_length": LENGTH[0], "last_length": LENGTH[-1], "rate": 0.25, "sd": LENGTH_SD, "sd_trend": 0},
        "weight_at_length": {"scale": 1.5e-5},
        "reproduction": {"maturity_at_age": MATURITY.tolist()},
        "natural_mortality": {"mean": MORTALITY},
        "recruitment": {"penalties": {"size": 0, "annual_change": 0}},
        "stock_recruitment": {"steepness": STEEPNESS, "penalty": 0.5 / RECRUITMENT_SD**2},
        "initial_population": {"periods": 2},
        "selectivity": {"groups": [{**curve, "equal_oldest_ages": 1} for curve in curves]},
        "catch": {"conditioned_on": "catch"},
        "indices": {"fisheries": [2], "sd": INDEX_SD},
        "lengths": {"likelihood": "multinomial", "sample_divisor": 1},
        **sections,
    }
    return Model(validate(settings, "the simulated stock"), draw(seed, later_mortality, drift))
