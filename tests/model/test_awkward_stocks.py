"""Valid data with something missing or extreme still give a gradient that matches finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from mfcl_jax import Model
from mfcl_jax.data import Regions, SizeSamples, TagRecaptures
from mfcl_jax.formats.model_file import validate
from mfcl_jax.inference.evaluator import Evaluator
from tests.small import LENGTHS, small_data, small_settings


def gaps_everywhere():
    """An unfished region, one recruiting season, weights alone, a missing catch, and a tag group never seen again."""
    data = small_data()
    recruits = np.zeros((4, 4), bool)
    recruits[1] = True
    regions = Regions(("1", "2", "3", "4"), np.ones(4), np.abs(np.subtract.outer(range(4), range(4))) == 1)
    catch = data.incidents.catch.copy()
    catch[40] = np.nan
    found = data.tags.recaptures
    kept = TagRecaptures(**{name: column[found.group != 1] for name, column in vars(found).items()})
    releases = replace(data.tags.releases, counts=data.tags.releases.counts * 0.77)
    data = replace(
        data,
        calendar=replace(data.calendar, recruits=recruits),
        regions=regions,
        incidents=replace(data.incidents, catch=catch),
        lengths=SizeSamples(LENGTHS, np.zeros(0, int), np.zeros((0, LENGTHS.count))),
        tags=replace(data.tags, releases=releases, recaptures=kept),
    )
    return data, {}


def annual_classes_and_extreme_curves():
    """Catches solved by quarter, with one knife-edged curve and one that selects almost nothing."""
    groups = [
        {"fisheries": [1], "form": "logistic", "midpoint": {"start": 4}, "width": 0.01},
        {"fisheries": [3], "form": "logistic", "midpoint": 30, "width": 3},
    ]
    sections = {"catch": {"conditioned_on": "catch"}, "selectivity": {"groups": groups}}
    return replace(small_data(periods_per_year=1), weights=None, tags=None), sections


@pytest.mark.parametrize("stock", [gaps_everywhere, annual_classes_and_extreme_curves])
def test_the_gradient_is_right(stock):
    data, sections = stock()
    model = Model(validate(small_settings(**sections), "the test"), data)
    evaluate, rng = Evaluator(model.objective), np.random.default_rng(0)
    vector = np.where(model.anchored, 0, model.stated_vector()) + rng.normal(0, 0.01, model.n_parameters)
    move = rng.normal(0, 1e-7, model.n_parameters)
    difference = (evaluate(vector + move)[0] - evaluate(vector - move)[0]) / 2
    assert evaluate(vector)[1] @ move == pytest.approx(difference, rel=1e-5)
