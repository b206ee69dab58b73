import numpy as np
import pytest

from mfcl_jax.advice.status import build_status
from mfcl_jax.parameters.registry import bind
from mfcl_jax.spec.status import Scenario
from mfcl_jax.studies.projection import run_projection
from mfcl_jax.studies.simulation import predict
from tests.deviating import model_with, scattered

AR1 = {"random": "ar1", "sd": 0.5, "correlation": 0.7}
AHEAD = np.arange(1, 9)


@pytest.fixture(scope="module")
def stock():
    """At a steepness of 1 the curve is flat, so recruitment has a closed form."""
    recruitment = {"log_mean": 15, "deviations": AR1, "regional_deviations": AR1}
    mortality = {"mean": 0.25, "by_year": AR1}
    model = model_with(recruitment=recruitment, stock_recruitment={"steepness": 1}, natural_mortality=mortality)
    values = scattered(model)
    values["recruitment.deviations"][-1] = 1.0
    return model, values


def test_expected_recruitment_and_mortality_return_to_their_means_from_the_last_estimates(stock):
    model, values = stock
    future = run_projection(model, values, Scenario(years=2, multiplier=0))
    recruits = future["recruitment"].to_numpy()[0]
    mean, variance = 15 - 0.125 + 0.7**AHEAD * 1.125, 0.25 * (1 - 0.49**AHEAD)
    np.testing.assert_allclose(recruits.sum(1), np.exp(mean + variance / 2))
    shares = np.exp(0.7 ** AHEAD[:, None] * values["recruitment.regional_deviations"][-1])
    np.testing.assert_allclose(recruits / recruits.sum(1)[:, None], shares / shares.sum(1)[:, None])

    prediction, biomass = predict(model, values), []
    fish = np.array(prediction.numbers[-1] * np.exp(-prediction.total_mortality[-1])).sum(0)
    for period, born in enumerate(recruits.sum(1)):
        fish = np.array([born, *fish[:-2], fish[-2:].sum()])
        biomass.append(fish @ prediction.schedules.stock_weight / 1000)
        fish *= np.exp(-0.25 * np.exp(0.7 ** (period // 4 + 1) * values["natural_mortality.by_year"][-1]))
    np.testing.assert_allclose(future["total_biomass"][0].sum("region"), biomass)


def test_simulated_recruitment_goes_on_from_the_last_residual(stock):
    future = run_projection(*stock, Scenario(years=2, recruitment="resampled", simulations=2000))
    logs = np.log(future["recruitment"].sum("region").to_numpy())
    np.testing.assert_allclose(logs.mean(0), 15 - 0.125 + 0.7**AHEAD * 1.125, atol=0.04)
    np.testing.assert_allclose(logs.std(0), 0.5 * np.sqrt(1 - 0.49**AHEAD), rtol=0.06)
    assert np.corrcoef(logs[:, -2:].T)[0, 1] == pytest.approx(0.7, abs=0.04)


def test_reference_points_have_the_natural_mortality_of_the_recent_years(stock):
    model, values = stock
    analysis = build_status(model).yield_analysis(bind(model.engine, values), predict(model, values))
    np.testing.assert_allclose(analysis.natural, 0.25 * np.exp(values["natural_mortality.by_year"][-3:]).mean())
