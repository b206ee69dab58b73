"""A tiny stock with extra parameters whose objective is known in closed form. It compiles in a few seconds."""

import equinox as eqx
import numpy as np

from mfcl_jax import Model
from mfcl_jax.data import Bins, Calendar, Dataset, Fisheries, Incidents, Regions, SizeSamples
from mfcl_jax.formats.model_file import validate

YEARS = 6
CATCH = np.array([9.0, 11, 8, 12, 10, 9]) * 1e3
CATCH_SD = 0.1


class Squares(eqx.Module):
    """Half the squared length of `design @ values - target`, which is a normal distribution's negative log."""

    values: np.ndarray
    design: np.ndarray
    target: np.ndarray

    def __call__(self, prediction):
        return {"known": ((self.design @ self.values - self.target) ** 2).sum() / 2}


def tiny_model(builders=None, **sections):
    """One fishery with a known catchability. Only mean recruitment is estimated, and every catch is in proportion."""
    ones = np.ones(YEARS, int)
    data = Dataset(
        Calendar(2000, 1, 1, (), np.ones((1, 1), bool)),
        Regions(("1",), np.ones(1), np.zeros((1, 1), bool)),
        Fisheries(("LL",), np.array([0]), np.array([False])),
        Incidents(2000 + np.arange(YEARS), ones, ones, 0 * ones, CATCH, ones, ones),
        SizeSamples(Bins(10.0, 10.0, 15), np.zeros(0, int), np.zeros((0, 15))),
    )
    settings = {
        "population": {"age_classes": 5},
        "growth": {"first_length": 20, "last_length": 130, "rate": 0.2, "sd": 7, "sd_trend": 0},
        "weight_at_length": {"scale": 2e-5},
        "reproduction": {"maturity_at_age": [0, 0, 1, 1, 1]},
        "natural_mortality": {"mean": 0.3},
        "recruitment": {"deviations": 0},
        "stock_recruitment": {"penalty": 0},
        "selectivity": {"groups": [{"fisheries": [1], "form": "logistic", "midpoint": 1, "width": 1}]},
        "catchability": {"average": 0.2},
        "effort": {"deviates": False},
        "catch": {"weight": 1 / (2 * CATCH_SD**2)},
        "fit": {"tolerance": 1e-7},
        **sections,
    }
    return Model(validate(settings, "the test"), data, builders)
