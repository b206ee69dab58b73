from dataclasses import replace

import equinox as eqx
import jax
import numpy as np
import pytest
from scipy.special import gammaln
from scipy.stats import nbinom, poisson

from mfcl_jax.data import TagRecaptures
from mfcl_jax.errors import InputError
from mfcl_jax.observations.tags.simulate import expected_recaptures, simulate_tags
from mfcl_jax.observations.tags.table import tags_table
from mfcl_jax.studies.simulation import predict
from tests.deviating import model_with
from tests.small import small_data
from tests.tagging import loop_cells, small_prediction, tag_term, tagged_model

HALF = np.full((3, 5), 0.5)
TODAY = {
    "ages_from": "growth_curve",
    "recapture_groups": [[3, 4]],
    "programmes": {"late": [2, 3]},
    "reporting": [
        {"fisheries": {"late": [1, 2], "pooled": [1]}, "rate": 0.8, "prior_mean": 0.6, "prior_weight": 100},
        {"fisheries": [3, 4], "rate": 0.3, "prior_weight": 0},
    ],
    "dispersion": [{"fisheries": [3, 4], "value": 0.7}],
    "loss_rate": 0.05,
    "mixing": {"steps": [2, 0, 3], "selectivity": "current"},
    "pooling": {"after_periods": 4},
}
TODAY_REPORTING = [[0.5, 0.5, 0.3, 0.3, 0.5], *[[0.8, 0.8, 0.3, 0.3, 0.5]] * 2], [0.8, 0.5, 0.3, 0.3, 0.5]


@eqx.filter_jit
def components(term, prediction):
    return term(prediction)


def equation_c11(observed, expected, dispersion):
    mean = expected + 1e-11
    size = dispersion * mean
    ways = gammaln(observed + size) - gammaln(size) - gammaln(observed + 1)
    return -np.sum(ways + size * np.log(size / (size + mean)) + observed * np.log(mean / (size + mean)))


def with_recaptures(data, keep):
    rows = data.tags.recaptures
    columns = (rows.group, rows.length_bin, rows.fishery, rows.year, rows.month, rows.count)
    return replace(data, tags=replace(data.tags, recaptures=TagRecaptures(*(column[keep] for column in columns))))


def test_the_defaults_are_appendix_b_and_equation_c11():
    model, prediction = tagged_model({}), small_prediction()
    expected = sum(equation_c11(*counts, 2.0) for counts in loop_cells(model, prediction, HALF).values())
    assert components(tag_term(model), prediction)["tags"] == pytest.approx(expected, rel=1e-9)


def test_programmes_long_mixing_pooling_and_loss_match_a_plain_loop():
    model, prediction = tagged_model(TODAY), small_prediction()
    cells = loop_cells(model, prediction, *TODAY_REPORTING)
    expected = sum(equation_c11(*counts, 0.7 if key[3] == 2 else 2.0) for key, counts in cells.items())
    found = components(tag_term(model), prediction)
    assert found["tags"] == pytest.approx(expected, rel=1e-9)
    assert found["tag_reporting"] == pytest.approx(100 * 0.2**2)


def test_tagged_fish_have_the_natural_mortality_of_each_year_before_and_after_mixing():
    factors = {2000: 1.2, 2001: 0.6, 2002: 1.5, 2003: 0.8, 2004: 1.0, 2005: 1.3}
    by_year = {"random": "iid", "start": np.log(list(factors.values()))}
    model = model_with(small_data(), tags=TODAY, natural_mortality={"mean": 0.25, "by_year": by_year})
    prediction = jax.device_get(predict(model, None))
    cells = loop_cells(model, prediction, *TODAY_REPORTING, by_year=factors)
    expected = sum(equation_c11(*counts, 0.7 if key[3] == 2 else 2.0) for key, counts in cells.items())
    assert components(tag_term(model), prediction)["tags"] == pytest.approx(expected, rel=1e-9)


def test_totals_with_annual_age_classes_are_poisson_counts():
    mixing = {"steps": 2, "selectivity": "current", "fitted": False, "correct_for_reporting": False}
    settings = {
        "likelihood": "poisson",
        "by_age": False,
        "weight": 0.5,
        "loss_rate": 0.1,
        "loss_form": "separate",
        "mixing": mixing,
        "pooling": {"after_periods": 1},
    }
    model, prediction = tagged_model(settings, small_data(periods_per_year=1)), small_prediction(1)
    observed, expected = np.array(list(loop_cells(model, prediction, HALF, HALF[0]).values())).sum(axis=2).T
    likelihood = -poisson.logpmf(observed.round(), expected + 1e-11).sum()
    assert components(tag_term(model), prediction)["tags"] == pytest.approx(0.5 * likelihood, rel=1e-9)


def test_a_constant_size_gives_the_textbook_negative_binomial():
    model = tagged_model({"likelihood": "constant_size_negative_binomial", "by_age": False, "mixing": {"steps": 0}})
    observed, expected = np.array(list(loop_cells(model, small_prediction(), HALF).values())).sum(axis=2).T
    likelihood = -nbinom.logpmf(observed.round(), 2, 2 / (2 + expected + 1e-11)).sum()
    assert components(tag_term(model), small_prediction())["tags"] == pytest.approx(likelihood, rel=1e-9)


def test_releases_with_no_recaptures_at_all_can_be_fitted():
    model = tagged_model({"pooling": {"after_periods": 2}}, with_recaptures(small_data(), slice(0)))
    cells = loop_cells(model, small_prediction(), HALF, HALF[0]).values()
    expected = 2 * np.log(1.5) * sum(counts[1].sum() for counts in cells)
    assert components(tag_term(model), small_prediction())["tags"] == pytest.approx(expected, rel=1e-7)
    assert not model.parameters["tags.dispersion.value"].estimated.any()


def test_the_table_has_every_recapture_and_matches_those_before_mixing():
    model = tagged_model(TODAY)
    table = tags_table(tag_term(model), small_prediction(), model.data)
    cells = loop_cells(model, small_prediction(), *TODAY_REPORTING)
    assert len(table) == len(cells)
    assert table.observed.sum() == pytest.approx(model.data.tags.recaptures.count.sum())
    pooled = sum(counts[1].sum() for key, counts in cells.items() if key[0] == "pool")
    assert table.predicted[table.release_group == 0].sum() == pytest.approx(pooled)
    at_release = table[~table.mixed & (table.periods_at_liberty == 0)]
    np.testing.assert_allclose(at_release.predicted, at_release.observed, atol=1e-9)


def test_simulated_recaptures_have_the_mean_and_variance_of_the_model():
    model = tagged_model({**TODAY, "dispersion": [{"value": 0.5}], "mixing": {"steps": 0}})
    term, prediction, rng = jax.device_get(tag_term(model)), small_prediction(), np.random.default_rng(1)
    mean = sum(counts[1].sum() for counts in loop_cells(model, prediction, *TODAY_REPORTING).values())
    assert np.sum(list(expected_recaptures(term, prediction, model.data))) == pytest.approx(mean, rel=1e-9)
    totals = [simulate_tags(term, prediction, model.data, rng).tags.recaptures.count.sum() for _ in range(100)]
    assert np.mean(totals) == pytest.approx(mean, abs=4 * np.sqrt(3 * mean / 100))
    assert np.var(totals) == pytest.approx(3 * mean, rel=0.45)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mixing": {"steps": [1, 2]}}, "found 2 values, expected one for each of 3 release groups"),
        ({"mixing": {"steps": 4}, "pooling": {"after_periods": 2}}, "mixes for 4 steps"),
        ({"mixing": {"minimum_survival": 0.5, "easing": 0.5}}, "expected less than 1"),
        ({"mixing": {"unpenalised": [4]}}, "found release group 4"),
        ({"programmes": {"a": [1], "b": [1]}}, "release group 1 is listed twice"),
        ({"programmes": {"pooled": [1]}}, "choose another name"),
        ({"programmes": {"early": [1]}, "reporting": [{"fisheries": {"erly": [1]}}]}, "did you mean 'early'"),
        ({"reporting": [{"fisheries": [1, 2]}, {"fisheries": [2]}]}, "fishery 2 already has a reporting rate"),
        ({"reporting": [{"fisheries": [1], "rate": 0}]}, "fishery 1 reported recaptures"),
        ({"reporting": [{"fisheries": [1], "rate": 59}]}, "found 59, expected a share"),
        ({"recapture_groups": [[1, 2]], "dispersion": [{"fisheries": [1]}]}, "must share a value"),
        ({"likelihood": "poisson", "dispersion": [{}]}, "has no dispersion"),
        ({"release_movement": 5}, "found 5, expected 1 to 4"),
    ],
)
def test_settings_that_do_not_fit_the_data_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        tagged_model(settings)


def test_tag_settings_without_tags_are_refused():
    with pytest.raises(InputError, match="the data have none"):
        tagged_model({"weight": 2}, replace(small_data(), tags=None))
