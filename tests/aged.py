"""A small stock with age compositions and no sizes, simulated by a plain age-structured model in NumPy."""

import numpy as np
import pandas as pd

from mfcl_jax.assessment import Model
from mfcl_jax.formats.model_file import validate
from mfcl_jax.formats.tables.reading import read_tables

AGES, YEARS = np.arange(1, 7), np.arange(2001, 2016)
WEIGHT, MATURITY = np.array([0.3, 0.9, 1.6, 2.3, 2.9, 3.5]), np.array([0.1, 0.4, 0.9, 1, 1, 1])
MORTALITY, STEEPNESS, UNFISHED_RECRUITS = 0.3, 0.8, 1e6
FLEET, SURVEY = (1 / (1 + 19 ** ((midpoint - AGES) / 1.5)) for midpoint in (2.5, 1.5))
FISHING = np.r_[0.15, np.linspace(0.15, 0.6, 9), np.linspace(0.5, 0.15, 5)]


def per_recruit(mortality):
    alive = np.exp(mortality - np.cumsum(mortality))
    return np.r_[alive[:-1], alive[-1] / (1 - np.exp(-mortality[-1]))]


def on_curve(spawners):
    unfished = UNFISHED_RECRUITS * per_recruit(np.full(6, MORTALITY)) @ (WEIGHT * MATURITY)
    return 4 * STEEPNESS * UNFISHED_RECRUITS * spawners / (unfished * (1 - STEEPNESS) + spawners * (5 * STEEPNESS - 1))


def population():
    """Numbers at the start of each year, and total mortality. The stock begins in equilibrium at the first F."""
    total = MORTALITY + FISHING[:, None] * FLEET
    recruits, numbers = UNFISHED_RECRUITS, np.zeros((len(YEARS), 6))
    for _ in range(200):
        recruits = on_curve(recruits * per_recruit(total[0]) @ (WEIGHT * MATURITY))
    numbers[0] = recruits * per_recruit(total[0])
    for year in range(1, len(YEARS)):
        survivors = numbers[year - 1] * np.exp(-total[year - 1])
        born = on_curve(numbers[year - 1] @ (WEIGHT * MATURITY)) * np.exp(0.3 * np.sin(2.2 * year))
        numbers[year] = np.r_[born, survivors[:-2], survivors[-2:].sum()]
    return numbers, total


def frames():
    """The survey is halfway through the year. Samples are of 200 fish, and nothing else has any error."""
    numbers, total = population()
    caught, seen = FISHING[:, None] * FLEET * numbers * -np.expm1(-total) / total, SURVEY * numbers * np.exp(-total / 2)
    rng = np.random.default_rng(3)
    ages = [
        pd.DataFrame({"fishery": name, "year": year, "age_class": AGES, "count": rng.multinomial(200, row / row.sum())})
        for name, fish in (("Fleet", caught), ("Survey", seen))
        for year, row in zip(YEARS, fish, strict=True)
    ]
    return {
        "structure": settings_frame(periods_per_year=1),
        "fisheries": pd.DataFrame({"fishery": ["Fleet", "Survey"], "unit": ["tonnes", "fish"]}),
        "catch": pd.DataFrame({"fishery": "Fleet", "year": YEARS, "catch": caught @ WEIGHT / 1000}),
        "indices": pd.DataFrame({"fishery": "Survey", "year": YEARS, "index": seen.sum(axis=1) / 1e6, "cv": 0.05}),
        "ages": pd.concat(ages, ignore_index=True),
    }


def settings_frame(**values):
    return pd.DataFrame({"setting": list(values), "value": list(values.values())})


def biology_frames():
    return {
        "biology": settings_frame(natural_mortality_per_year=MORTALITY, steepness=STEEPNESS, female_share=0.5),
        "biology_at_age": pd.DataFrame({"age_class": AGES, "weight_kg": WEIGHT, "maturity": MATURITY}),
    }


def aged_model(tables=None, **sections):
    """Keyword arguments replace whole sections, or remove them if they are None."""
    curves = [
        {"fisheries": [name], "form": "logistic", "midpoint": midpoint, "width": 1.5, "equal_oldest_ages": 1}
        for name, midpoint in (("Fleet", 2.5), ("Survey", 1.5))
    ]
    settings = {
        "format_version": 2,
        "population": {"age_classes": 6},
        "weight_at_age": {"stock": WEIGHT.tolist()},
        "reproduction": {"maturity_at_age": MATURITY.tolist()},
        "natural_mortality": {"mean": MORTALITY},
        "recruitment": {"log_mean": {"start": 15}},
        "stock_recruitment": {"steepness": STEEPNESS},
        "selectivity": {"groups": curves},
        "catch": {"conditioned_on": "catch"},
        "indices": {"fisheries": ["Survey"]},
    } | sections
    spec = validate({key: value for key, value in settings.items() if value is not None}, "the test's model")
    return Model(spec, read_tables(frames() | (tables or {}), spec.population.age_classes))
