from types import SimpleNamespace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mfcl_jax.errors import InputError
from mfcl_jax.formats.model_file import with_settings
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.processes.stock_recruitment.beverton_holt import BevertonHolt
from mfcl_jax.processes.stock_recruitment.build import (
    HALF_SATURATION,
    HEIGHT,
    STEEPNESS,
    build_stock_recruitment,
)
from mfcl_jax.studies.diagnostics.profile_targets import find_target
from mfcl_jax.studies.jobs.start import admissible
from tests.small import AGES, small_data
from tests.stocks import at_start, components, recruiting_in, stock

rng = np.random.default_rng(3)
SPAWNERS, NUMBERS = rng.lognormal(8, 0.5, (24, 3)), rng.lognormal(12, 0.5, (24, 3, AGES))
S, R = SPAWNERS.sum(1), NUMBERS[:, :, 0].sum(1)
SCHEDULES = {"spawning_output": np.full(AGES, 2.0), "natural_mortality": np.full(AGES, 0.25)}
UNFISHED = 0.002 / (1 - np.exp(-0.25))


def penalties(**settings):
    context = stock(stock_recruitment={"half_saturation": 0.1, **settings})
    build_stock_recruitment(context)
    return components(context, spawning_biomass=SPAWNERS, youngest=NUMBERS[:, :, 0], schedules=SCHEDULES)


def curve(data=None, numbers=NUMBERS, **settings):
    context = stock(data, stock_recruitment={"half_saturation": 0.1, **settings})
    build_stock_recruitment(context)
    prediction = SimpleNamespace(
        spawning_biomass=SPAWNERS,
        youngest=numbers[:, :, 0],
        ages=context.age_axis,
        schedules=SimpleNamespace(**SCHEDULES),
    )
    return at_start(context, context.terms["stock_recruitment"]).curve(prediction)


def residuals(spawners, recruits, first, steepness=0.8):
    """From the textbook form, in unfished biomass and steepness."""
    unfished = 0.1 * first * (5 * steepness - 1) / (1 - steepness)
    predicted = (
        4 * steepness * unfished / UNFISHED * spawners / (unfished * (1 - steepness) + spawners * (5 * steepness - 1))
    )
    return np.log(recruits / predicted)


def test_without_steepness_the_curve_goes_through_the_mean_log_recruitment():
    expected = np.log(R[1:] * (0.1 * S[0] + S[:-1]) / S[:-1])
    assert_allclose(penalties()["stock_recruitment"], 23 * expected.var())


def test_the_window_counts_spawning_periods():
    found = penalties(steepness=0.8, lag=2, first_period=5, last_period=20, penalty=3)
    assert_allclose(found["stock_recruitment"], 3 * (residuals(S[4:20], R[6:22], S[0]) ** 2).sum())


def test_annual_fits_use_whole_years():
    spawners, recruits = S[:20].reshape(5, 4).mean(1), R[1:21].reshape(5, 4).mean(1)
    found = penalties(steepness=0.8, fitted_to="years")
    assert_allclose(found["stock_recruitment"], (residuals(spawners, recruits, spawners[0]) ** 2).sum())


def test_autocorrelated_residuals_and_the_prior_have_their_textbook_densities():
    found = penalties(steepness=0.8, autocorrelation=0.6, penalty=2, steepness_prior={"a": 3.1, "b": 1.6})
    covariance = 0.25 / (1 - 0.36) * 0.6 ** np.abs(np.subtract.outer(range(23), range(23)))
    density = stats.multivariate_normal(cov=covariance).logpdf(residuals(S[:-1], R[1:], S[0]))
    assert_allclose(found["stock_recruitment"], -density - 23 / 2 * np.log(2 * np.pi))
    assert_allclose(found["steepness_prior"], -stats.beta(3.1, 1.6, 0.2, 0.8).logpdf(0.8))


def test_steepness_is_recruitment_at_a_fifth_of_unfished_biomass():
    median, mean = curve(steepness=0.8), curve(steepness=0.8, bias_correction=True)
    unfished = median.equilibrium_recruits(UNFISHED)
    assert_allclose(median(np.array([0.2, 1]) * unfished * UNFISHED) / unfished, [0.8, 1])
    assert_allclose(mean.maximum / median.maximum, np.exp((residuals(S[:-1], R[1:], S[0]) ** 2).mean() / 2))


@pytest.mark.parametrize("fitted_to", ["periods", "years"])
def test_recruitment_in_one_season_is_spread_over_the_year_once(fitted_to):
    season = np.array([0, 0, 1, 0])
    numbers = np.tile(season, 6)[:, None, None] * np.full_like(NUMBERS, 100)
    found = curve(recruiting_in(np.tile(season[:, None], 3)), numbers, half_saturation=1e-12, fitted_to=fitted_to)
    assert_allclose(found.maximum, 300 / 4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"steepness": 1.01}, "at most 1"),
        ({"steepness": 0.2}, "more than 0.2"),
        ({"steepness": 1.0}, "0 at a steepness of 1"),
        ({"steepness": 0.8, "height": 1}, "only one"),
        ({"last_period": 24}, "first 23"),
        ({"penalty": 0}, "no effect"),
    ],
)
def test_bad_curve_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        penalties(**settings)


def built(version=2, data=None, recruitment=None, **settings):
    recruitment = recruitment or {"penalties": {"size": 0}}
    context = stock(data, format_version=version, recruitment=recruitment, stock_recruitment=settings)
    build_stock_recruitment(context)
    return context


def terms_of(context, recruits=NUMBERS[:, :, 0]):
    return components(
        context, spawning_biomass=SPAWNERS, youngest=NUMBERS[:, :, 0], recruits=recruits, schedules=SCHEDULES
    )


@pytest.mark.parametrize("steepness", [0.2001, 0.6, 0.999, 1 - 1e-9, 1])
def test_the_height_gives_the_textbook_curve_at_any_steepness(steepness):
    h, unfished = steepness, 1.3 * S[0]
    found = terms_of(built(steepness=h, height=1.3 * 4 * h / (5 * h - 1)))["stock_recruitment"]
    expected = 4 * h * unfished / UNFISHED * S[:-1] / (unfished * (1 - h) + S[:-1] * (5 * h - 1))
    assert_allclose(found, (np.log(R[1:] / expected) ** 2).sum())


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("given", [{}, {"half_saturation": {"start": 0.1}}])
@pytest.mark.parametrize("steepness", [0.2001, 0.95, 0.999, 0.999999, 1, {"start": 0.8}])
def test_no_default_bound_excludes_a_stock_that_starts_unfished(version, given, steepness):
    parameters = built(version, steepness=steepness, **given).parameters
    h = float(parameters[STEEPNESS].upper if isinstance(steepness, dict) else steepness)
    name, unfished = (HEIGHT, 4 * h) if HEIGHT in parameters else (HALF_SATURATION, 1 - h)
    assert parameters[name].lower < unfished / (5 * h - 1) / 10
    assert parameters[name].lower < parameters[name].start < parameters[name].upper


@pytest.mark.parametrize("setting", [{}, 0.1, {"lower": 0.002}, {"prior": {"distribution": "LogNormal"}}])
def test_the_half_saturation_is_the_parameter_at_any_steepness_below_1(setting):
    assert set(built(1, steepness=0.99, half_saturation=setting).parameters) & {HEIGHT, HALF_SATURATION} == {
        HALF_SATURATION
    }


def test_recruitments_before_the_lag_and_outside_the_window_are_held_by_the_curves_weight():
    settings = {"steepness": 0.8, "lag": 2, "first_period": 3, "last_period": 20, "penalty": 3}
    departures = (np.log(R) - np.log(R).mean())[[0, 1, 2, 3, 22, 23]]
    found, before = terms_of(built(**settings)), terms_of(built(1, **settings))
    assert_allclose(found["recruitment_deviations"], 3 * (departures**2).sum())
    assert before == {"stock_recruitment": found["stock_recruitment"]}

    partly = built(recruitment={"penalties": {"size": 1}, "fixed_last_periods": 2}, **settings)
    assert_allclose(terms_of(partly)["recruitment_deviations"], 2 * (departures[:4] ** 2).sum())


def test_an_annual_fit_holds_each_season_and_the_partial_years():
    logs = np.log(R)
    within = logs[1:21].reshape(5, 4).var(1).sum() * 4
    expected = within + ((logs - logs.mean())[[0, 21, 22, 23]] ** 2).sum()
    for last in ({}, {"last_period": 24}):
        assert_allclose(terms_of(built(fitted_to="years", **last))["recruitment_deviations"], expected)


def test_only_multifans_annual_fit_counts_recruits_beyond_the_model_as_none():
    settings = {"steepness": 0.8, "half_saturation": 0.1, "fitted_to": "years", "last_period": 24}
    whole = terms_of(built(**settings))["stock_recruitment"]
    last = residuals(S[20:23].mean(), R[21:].sum() / 4, S[:4].mean()) ** 2
    for context in (built(1, **settings), built(multifan={"partial_last_year": True}, **settings)):
        assert_allclose(terms_of(context)["stock_recruitment"], whole + last)


def test_at_a_steepness_of_1_recruitment_is_constant_and_its_derivatives_are_finite():
    def recruits(steepness_and_height):
        return BevertonHolt.from_height(*steepness_and_height, 0.5)(np.array([0, 1e-6, 1, 1e6]))

    assert_allclose(recruits(np.array([1.0, 100])), [0, 200, 200, 200])
    assert np.isfinite(jax.hessian(recruits)(np.array([1.0, 100]))).all()


def test_a_profile_over_a_fixed_steepness_reaches_1_and_estimates_the_height_there():
    model = Assembly(stock(stock_recruitment={"steepness": 0.75}).spec, small_data())
    target = find_target(model, STEEPNESS)
    assert target.bounds[1] == 1
    point = Assembly(with_settings(model.spec, target.settings(1.0)), model.data, {"held": target.builder(1.0)})
    start = admissible(point, model.start)
    assert (start[STEEPNESS], HALF_SATURATION in start, point.parameters[HEIGHT].estimated) == (1, False, True)
