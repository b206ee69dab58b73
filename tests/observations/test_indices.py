from types import SimpleNamespace

import equinox as eqx
import jax
import numpy as np
import pytest
from scipy import stats

from mfcl_jax.errors import InputError
from mfcl_jax.observations.indices.simulate import simulate_index
from mfcl_jax.observations.indices.table import index_table
from tests.catching import INDICES, catch_model, unsampled, with_recruitment

INCIDENTS = unsampled().incidents
PRECISION = np.random.default_rng(3).uniform(0.5, 4, len(INCIDENTS))


@pytest.fixture(scope="module")
def prediction():
    model = catch_model()
    return jax.device_get(model.evaluate(with_recruitment(model, 3e5))[0])


def value(model, prediction, key="index"):
    return float(eqx.filter_jit(lambda term, given: term(given))(model.context.terms[key], prediction)[key])


def log_ratios(model, prediction, fishery):
    """The log of each index over the fish that its fishery selects half way through the step."""
    ratios, timeline = [], model.timeline
    for row in np.flatnonzero(INCIDENTS.fishery == fishery):
        place = timeline.incident_step[row], timeline.incident_region[row]
        fish = prediction.numbers[place] * np.sqrt(np.exp(-prediction.total_mortality[place]))
        selected = fish * prediction.selectivity.at_age[model.context.selectivity_row[row]]
        if model.data.fisheries.catch_in_weight[fishery]:
            selected *= prediction.schedules.weight[timeline.stage[place[0]]]
        ratios.append(np.log(INCIDENTS.catch[row] / INCIDENTS.effort[row] / selected.sum()))
    return np.array(ratios)


def normal(residuals, sd):
    """The negative log density without its constant."""
    return -(stats.norm.logpdf(residuals, scale=sd) + np.log(2 * np.pi) / 2).sum()


def test_indices_that_share_a_catchability_have_one_mean_residual_of_zero(prediction):
    model = catch_model()
    first, second = log_ratios(model, prediction, 0), log_ratios(model, prediction, 2)
    mean = np.concatenate([first, second]).mean()
    assert value(model, prediction) == pytest.approx(normal(first - mean, 0.1) + normal(second - mean, 0.3))


def test_without_the_log_variance_an_index_is_a_weighted_sum_of_squares(prediction):
    model = catch_model(indices={"fisheries": [1, 3], "sd": 0.25, "log_variance": {"1": False}})
    first, second = (ratios - ratios.mean() for ratios in (log_ratios(model, prediction, row) for row in (0, 2)))
    assert value(model, prediction) == pytest.approx(8 * first @ first + normal(second, 0.25))
    with pytest.raises(InputError, match=r"indices\.log_variance: found false for fishery 1.*concentrated"):
        catch_model(indices={"fisheries": [1], "log_variance": False, "likelihood": "concentrated"})


def test_an_index_in_weight_with_gaps_follows_biomass_and_its_own_precision(prediction):
    model = catch_model(unsampled(precision=PRECISION), indices={"fisheries": [5], "variance_by_precision": True})
    ratios = log_ratios(model, prediction, 4)
    ratios, relative = ratios[~np.isnan(ratios)], PRECISION[INCIDENTS.fishery == 4][~np.isnan(ratios)]
    expected = normal(ratios - ratios.mean(), 0.2 * np.sqrt(relative / relative.mean()))
    assert value(model, prediction) == pytest.approx(expected)


def test_the_concentrated_likelihood_is_the_fixed_one_at_its_best_standard_deviation(prediction):
    model = catch_model(indices={"fisheries": [1], "likelihood": "concentrated"})
    ratios = log_ratios(model, prediction, 0)
    assert value(model, prediction) == pytest.approx(normal(ratios - ratios.mean(), ratios.std()))


def test_simulated_indices_scatter_about_the_prediction_by_their_standard_deviations(prediction):
    model, rng = catch_model(), np.random.default_rng(0)
    term = model.context.terms["index"]
    table = index_table(term, prediction, model.data)
    catches = np.array([simulate_index(term, prediction, model.data, rng).incidents.catch for _ in range(60)])
    scores = np.log((catches / INCIDENTS.effort)[:, term.incident] / table["predicted"].to_numpy())
    scores /= np.where(table["fishery"] == 1, 0.1, 0.3)
    assert stats.kstest(scores.ravel(), "norm").pvalue > 0.01
    np.testing.assert_array_equal(np.delete(catches[0], term.incident), np.delete(INCIDENTS.catch, term.incident))


@pytest.mark.parametrize(
    ("indices", "columns", "cause"),
    [
        ({"sd": 0.3}, {}, "names no fishery"),
        ({"fisheries": [1, "LL 1"]}, {}, "listed twice"),
        ({"fisheries": [1], "shared_catchability": [[1, 3]]}, {}, "fishery 3 is not in indices.fisheries"),
        ({"fisheries": [1, 5], "shared_catchability": [[1, 5]]}, {}, "mixes catches in tonnes and in fish"),
        (INDICES, {"effort": 0 * PRECISION}, "fishery 1 in 2000, month 2.* catch or effort of 0"),
        (INDICES, {"effort": np.nan * PRECISION}, "fishery 1 has no incident with both"),
        (INDICES | {"variance_by_precision": True}, {"precision": np.nan * PRECISION}, "missing or zero precision"),
        (
            INDICES | {"likelihood": "concentrated"},
            {"effort": np.where(np.arange(len(INCIDENTS)) < 5, 1, np.nan)},
            "expected at least 3",
        ),
    ],
)
def test_unusable_indices_are_refused(indices, columns, cause):
    with pytest.raises(InputError, match=cause):
        catch_model(unsampled(**columns), indices=indices)


@pytest.mark.parametrize("multiplier", [0.4, 1.2])
def test_fishing_mortality_is_penalised_only_above_its_limit(multiplier):
    model = catch_model(catch={"conditioned_on": "catch", "fishing_mortality_limit": {"PL 3": 0.5}})
    at_age = jax.device_put(np.tile([0, 0.3, 0.5, 1], (model.context.selectivity_row.max() + 1, 1)))
    multipliers = jax.device_put(np.full(len(INCIDENTS), multiplier))
    given = SimpleNamespace(fishing_multiplier=multipliers, selectivity=SimpleNamespace(at_age=at_age))
    found = jax.jit(lambda term: term(given))(model.context.terms["fishing_mortality_limit"])
    excess = np.log([0.6 / 0.5, 1.2 / 0.5]) if multiplier > 0.5 else np.zeros(0)
    each = (1e3 * excess**2 + 1e4 * (excess - 0.01) ** 2).sum()
    assert found["fishing_mortality_limit"] == pytest.approx(
        each * model.context.on_catch[INCIDENTS.fishery == 4].sum()
    )
