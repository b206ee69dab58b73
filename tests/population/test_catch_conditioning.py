import equinox as eqx
import jax
import numpy as np
import pytest
from scipy import special, stats

from mfcl_jax.errors import InputError
from mfcl_jax.parameters.registry import bind
from mfcl_jax.processes.fishing.mortality_cap import MortalityCap
from tests.catching import catch_model, unsampled, with_recruitment

# Recruits a period that leave the stock lightly fished, heavily fished, and too small for its catches.
PLENTY, FEW, TOO_FEW = 3e6, 3e5, 3e4


@pytest.fixture(scope="module")
def model():
    return catch_model()


@eqx.filter_jit
def derivatives(objective, vector, direction):
    """The value, the gradient, and the derivative of each along a direction."""
    return jax.jvp(jax.value_and_grad(objective), (vector,), (direction,))


def capped(model, prediction):
    passed = (np.asarray(prediction.uncapped_mortality) > model.spec.catch.cap.limit).any(-1)
    return passed[model.timeline.incident_step, model.timeline.incident_region]


@pytest.mark.parametrize("recruits", [PLENTY, FEW, TOO_FEW])
def test_predicted_catches_equal_observed_ones_wherever_the_cap_is_not_reached(model, recruits):
    prediction, _ = model.evaluate(with_recruitment(model, recruits))
    free = model.context.on_catch & ~capped(model, prediction)
    assert free.any()
    assert capped(model, prediction).any() == (recruits == TOO_FEW)
    np.testing.assert_allclose(np.asarray(prediction.catch)[free], model.data.incidents.catch[free], rtol=1e-8)


def test_solved_mortalities_give_the_catches_by_the_baranov_equation(model):
    prediction = jax.device_get(model.evaluate(with_recruitment(model, FEW))[0])
    timeline, schedules = model.timeline, prediction.schedules
    fishing = prediction.fishing_multiplier[:, None] * prediction.selectivity.at_age[model.context.selectivity_row]
    for row in np.flatnonzero(model.context.on_catch):
        step, region = timeline.incident_step[row], timeline.incident_region[row]
        together = (timeline.incident_step == step) & (timeline.incident_region == region)
        total = fishing[together].sum(0) + timeline.mortality_share[step, region] * schedules.natural_mortality
        caught = fishing[row] / total * (1 - np.exp(-total)) * prediction.numbers[step, region]
        tonnes = caught @ schedules.weight[timeline.stage[step]] / 1000
        assert tonnes == pytest.approx(model.data.incidents.catch[row], rel=1e-8)


def test_indices_and_zero_catches_remove_nothing(model):
    incidents = model.data.incidents
    idle = np.isin(incidents.fishery, [0, 2]) | (incidents.catch == 0)
    assert not np.asarray(model.evaluate()[0].fishing_multiplier)[idle].any()


@pytest.mark.parametrize("recruits", [FEW, TOO_FEW])
def test_gradients_and_hessian_products_through_the_solve_match_finite_differences(model, recruits):
    vector = model.to_vector(with_recruitment(model, recruits))
    direction, step = np.random.default_rng(1).normal(size=len(vector)), 1e-6
    (_, gradient), (_, product) = derivatives(model.objective, vector, direction)
    above, below = (derivatives(model.objective, vector + s * direction, direction)[0] for s in (step, -step))
    assert gradient @ direction == pytest.approx(float(above[0] - below[0]) / (2 * step), rel=1e-5)
    np.testing.assert_allclose(product, (above[1] - below[1]) / (2 * step), atol=1e-5 * np.abs(product).max())


@pytest.mark.parametrize("recruits", [1e2, 1e4, 1e12])
def test_the_objective_and_its_derivatives_are_finite_at_poor_values(model, recruits):
    vector = model.to_vector(with_recruitment(model, recruits), margin=1e-9)
    direction = np.random.default_rng(2).normal(size=len(vector))
    results = derivatives(model.objective, vector + direction, direction)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(results))


def test_the_cap_is_penalised_by_the_squared_excess_of_the_uncapped_mortality(model):
    prediction, components = model.evaluate(with_recruitment(model, TOO_FEW))
    excess = np.maximum(np.asarray(prediction.uncapped_mortality) - 0.8 * 3, 0)
    assert components["mortality_cap"] == pytest.approx(300 * (excess**2).sum())
    assert 3 < np.max(prediction.total_mortality) < 4


def test_mortality_passes_smoothly_into_the_cap():
    cap = MortalityCap(2.0)
    for function in (cap.applied, cap.solved_survival):
        values, slopes = jax.jit(jax.vmap(jax.value_and_grad(function)))(np.array([2 - 1e-9, 2 + 1e-9]))
        assert values[0] == pytest.approx(float(values[1]))
        assert slopes[0] == pytest.approx(float(slopes[1]))


def test_fisheries_conditioned_on_effort_and_on_catch_share_a_region():
    model = catch_model(catch={"conditioned_on": {"default": "catch", "LL 1": "effort"}}, indices={})
    prediction, components = model.evaluate(with_recruitment(model, PLENTY))
    solved = model.data.incidents.fishery != 0
    np.testing.assert_allclose(np.asarray(prediction.catch)[solved], model.data.incidents.catch[solved], rtol=1e-8)
    assert components["catch"] > 0


@pytest.mark.parametrize(
    ("normalised_by", "added"), [("log_beta", 0), ("beta", special.beta(0.5, 2) - special.betaln(0.5, 2))]
)
def test_the_regression_on_effort_is_a_student_t_fit_to_a_trend_in_catchability(model, normalised_by, added):
    coefficients, incidents = np.array([-12, 0.5, 0.3]), model.data.incidents
    regression = {"fisheries": ["PL 3"], "degree": 2, "coefficients": coefficients, "degrees_of_freedom": 4}
    regression["normalised_by"] = normalised_by
    regressed = catch_model(catch={"conditioned_on": "catch", "effort_regression": regression})
    term, prediction = bind(regressed.context.terms["effort_regression"], regressed.start), model.evaluate()[0]
    found = eqx.filter_jit(lambda term, given: term(given))(term, prediction)

    own = incidents.fishery == 4
    effort, dates = incidents.effort[own], np.arange(own.sum())
    known = ~np.isnan(effort)
    # In this stock every gap in effort follows a recorded one, which fills it.
    effort = effort[known] / np.where(known, effort, np.roll(effort, 1)).mean()
    basis, triangle = np.linalg.qr(np.vander(dates[known], 3, increasing=True))
    trend = basis @ (np.sign(triangle.diagonal()) * coefficients)
    residuals = np.log((np.asarray(prediction.fishing_multiplier)[own][known] + 1e-5) / effort) - trend
    sd = 0.025 + np.sqrt(np.mean(residuals**2))
    expected = added - stats.t.logpdf(residuals, 4, scale=sd / np.sqrt(2))
    assert found["effort_regression"] == pytest.approx(expected.sum())
    assert found["catchability_curvature"] == pytest.approx(10 * 0.3**2)


@pytest.mark.parametrize("weight", [1, 2])
def test_the_limit_on_fishing_mortality_is_a_weighted_penalty_on_its_log(model, weight):
    prediction, limited = jax.device_get(model.evaluate()[0]), model.data.incidents.fishery == 1
    selectivity = prediction.selectivity.at_age[model.context.selectivity_row]
    fishing = (prediction.fishing_multiplier[:, None] * selectivity)[limited]
    limit = {"fishing_mortality_limit": {"2": fishing.max() / 2}, "fishing_mortality_limit_weight": weight}
    term = catch_model(catch={"conditioned_on": "catch", **limit}).context.terms["fishing_mortality_limit"]
    excess = np.log(fishing[fishing > fishing.max() / 2] * 2 / fishing.max())
    expected = 1000 * np.sum(excess**2) + 10000 * np.sum((excess[excess > 0.01] - 0.01) ** 2)
    found = eqx.filter_jit(lambda term, given: term(given))(term, prediction)
    assert found["fishing_mortality_limit"] == pytest.approx(weight * expected)


def test_a_missing_catch_is_refused_with_its_date():
    catch = unsampled().incidents.catch.copy()
    catch[1] = np.nan
    with pytest.raises(InputError, match=r"fishery 2 in 2000, month 2.*condition that fishery on effort"):
        catch_model(unsampled(catch=catch))


@pytest.mark.parametrize(
    ("catch", "cause"),
    [
        ({"cap": {"limit": 1}}, "catch.cap is set"),
        ({"conditioned_on": "catch", "weight": 5}, "catch.weight"),
        ({"effort_regression": {"fisheries": [2]}}, "0 incidents that are conditioned on catch"),
    ],
)
def test_a_setting_of_the_other_conditioning_is_refused(catch, cause):
    with pytest.raises(InputError, match=cause):
        catch_model(catch=catch)
