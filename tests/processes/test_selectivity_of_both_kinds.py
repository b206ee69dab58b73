"""One model can select by age in some fisheries and by length in others, and read ages at length with error."""

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mfcl_jax.parameters.registry import bind
from tests.aged import AGES, YEARS, aged_model, frames, settings_frame

LENGTHS = np.arange(21, 60, 2.0)  # The bins leave out some of the youngest and the oldest fish.
MEAN = 22 + 33 * np.expm1(-0.3 * (AGES - 1)) / np.expm1(-0.3 * 5)
DENSITY = stats.norm(MEAN, 4).pdf(LENGTHS[:, None])
READING = 0.7 * np.eye(6) + 0.3 * np.eye(6)[[1, 0, 1, 2, 3, 4]]


def logistic(x, midpoint, width):
    curve = 1 / (1 + 19 ** ((midpoint - x) / width))
    return curve / curve.mean()


@pytest.fixture(scope="module")
def mixed():
    sampled = pd.DataFrame({"fishery": ["Fleet", "Fleet", "Survey"], "year": [2003, 2012, 2012], "length_cm": 41})
    tables = {
        "structure": settings_frame(periods_per_year=1, length_from_cm=20, length_to_cm=60, length_bin_cm=2),
        "lengths": sampled,
        "ages": pd.concat([sampled.assign(age_class=[2, 3, 4], count=1), frames()["ages"]]),
    }
    by_length = {"by": "length", "block_starts": [2010], "midpoint": [30, 40], "width": 8}
    groups = [
        {"fisheries": [name], "form": "logistic", "equal_oldest_ages": 1, "increasing": True, **curve}
        for name, curve in (("Fleet", by_length), ("Survey", {"by": "age", "midpoint": 2, "width": 1.5}))
    ]
    model = aged_model(
        tables,
        weight_at_age=None,
        growth={"first_length": 22, "last_length": 55, "rate": 0.3, "sd": 4, "sd_trend": 0},
        weight_at_length={"scale": 2e-5},
        selectivity={"groups": groups},
        indices={"fisheries": ["Survey"], "timing": 0},
        lengths={"likelihood": "multinomial", "sample_divisor": 1},
        ageing_error={"groups": [{"fisheries": ["Survey"], "matrix": READING.tolist()}]},
    )
    prediction, components = model.evaluate()
    prediction = jax.device_get(prediction)
    # For each of the three samples, the fish that are taken, by length and age.
    fish = [
        logistic(LENGTHS, midpoint, 8)[:, None]
        * DENSITY
        / DENSITY.sum(0)
        * prediction.mean_abundance[year - YEARS[0], 0]
        for year, midpoint in ((2003, 30), (2012, 40))
    ]
    return model, prediction, components, [*fish, DENSITY * logistic(AGES, 2, 1.5) * prediction.numbers[11, 0]]


def test_each_incident_has_the_curve_of_its_own_kind_and_block(mixed):
    model, prediction, components, _ = mixed
    at_age = prediction.selectivity.at_age[model.context.selectivity_row].reshape(15, 2, 6)
    by_length = [logistic(LENGTHS, 30 if year < 2010 else 40, 8) @ DENSITY / DENSITY.sum(0) for year in YEARS]
    assert_allclose(at_age[:, 0], by_length)
    assert_allclose(at_age[:, 1], np.tile(logistic(AGES, 2, 1.5), (15, 1)))
    assert components["selectivity_decline"] == 0


def test_only_the_curves_by_length_reshape_the_lengths_of_an_age(mixed):
    *_, components, fish = mixed
    assert components["length"] == pytest.approx(-sum(np.log(one[10].sum() / one.sum()) for one in fish), abs=1e-7)


def test_ages_at_length_are_misread_only_in_the_fisheries_with_ageing_error(mixed):
    _, prediction, components, fish = mixed
    # Given a fish's length, selectivity by length cancels.
    reported = *(DENSITY[10] * prediction.mean_abundance[[2, 11], 0]), fish[2][10] @ READING
    expected = -sum(np.log(row[age - 1] / row.sum()) for row, age in zip(reported, (2, 3, 4), strict=True))
    assert components["age_length"] == pytest.approx(expected, abs=1e-5)


def test_a_curve_by_length_can_differ_by_season():
    tables = {name: frame.assign(month=1) for name, frame in frames().items() if "year" in frame}
    tables["catch"] = pd.concat([tables["catch"], tables["catch"].assign(month=7)])
    tables["structure"] = settings_frame(periods_per_year=1, length_from_cm=20, length_to_cm=60, length_bin_cm=2)
    group = {"form": "logistic", "by": "length", "seasons": [[1], [7]], "midpoint": [30, 40], "width": 8}
    model = aged_model(
        tables,
        weight_at_age=None,
        growth={"first_length": 22, "last_length": 55, "rate": 0.3, "sd": 4, "sd_trend": 0},
        weight_at_length={"scale": 2e-5},
        selectivity={"groups": [{"fisheries": ["Fleet"], "equal_oldest_ages": 1, **group}]},
    )
    curves = eqx.filter_jit(lambda engine: engine.selectivity(engine.biology()))(bind(model.engine, model.start))
    in_july = stats.norm(22 + 33 * np.expm1(-0.3 * (AGES - 0.5)) / np.expm1(-0.3 * 5), 4).pdf(LENGTHS[:, None])
    for incident, midpoint, density in ((0, 30, DENSITY), (2, 40, in_july)):
        found = curves.at_age[model.context.selectivity_row[incident]]
        assert_allclose(found, logistic(LENGTHS, midpoint, 8) @ density / density.sum(0))
