import equinox as eqx
import numpy as np
import pytest
from scipy.optimize import lsq_linear

from mfcl_jax import InputError
from mfcl_jax.inference.optimise.line_search import Point, search
from mfcl_jax.inference.optimise.optimiser import first_state, minimise
from mfcl_jax.inference.optimise.phases import early_models
from tests.known import Squares, tiny_model

SIZE = 12
RNG = np.random.default_rng(1)
DESIGN = RNG.normal(size=(30, SIZE)) * np.logspace(-1, 3, SIZE)
TARGET = DESIGN @ RNG.normal(0, 1.5, SIZE) + RNG.normal(size=30)
PHASE = np.tile([1, 3], SIZE // 2)


def squares(context):
    values = context.parameters.add("x", start=0.0, lower=-1, upper=1, phase=PHASE, axes={"item": range(SIZE)})
    context.add_term("known", Squares(values, DESIGN, TARGET))


def model_with(**fit):
    return tiny_model({"squares": squares}, fit={"tolerance": 1e-5, **fit})


def test_a_badly_scaled_fit_with_bounds_finds_the_bounded_least_squares_solution():
    fit, expected = model_with().fit(progress=False), lsq_linear(DESIGN, TARGET, (-1, 1), "bvls", tol=1e-14)
    assert fit.converged
    np.testing.assert_allclose(fit.parameters["x"], expected.x, atol=1e-5)
    assert len(fit.summary.at_bounds) == np.count_nonzero(expected.active_mask) > 0


def test_parameters_are_held_until_their_phase():
    model, states = model_with(), []
    minimise(model, first_state(model), states.append)
    late = model.per_free(lambda parameter: parameter.phase) == 3
    assert {state.phase for state in states} == {1, 3}
    assert not any(state.vector[late].any() for state in states if state.phase == 1)
    assert states[-1].vector[late].all()


def test_a_fit_that_stops_short_names_its_steepest_parameter():
    fit = model_with(max_evaluations=3, phased=False).fit(progress=False)
    gradient = DESIGN.T @ (DESIGN @ fit.values["x"] - TARGET) * np.sqrt(1 - fit.values["x"] ** 2)
    assert not fit.converged
    assert fit.message.splitlines()[2].startswith(f"  x (item {np.abs(gradient).argmax()}):")
    assert "fit.max_evaluations" in fit.message


def test_an_early_phase_has_its_own_settings_and_the_last_does_not():
    model = model_with(phases=[{"phase": 3, "settings": {"catch.weight": 1e-3}}])
    early = early_models(model)[3].evaluate()[1]["catch"]
    assert model.last_phase == 4
    assert early == pytest.approx(model.evaluate()[1]["catch"] * 1e-3 / 50)
    assert model.fit(progress=False).objective == pytest.approx(model_with().fit(progress=False).objective, abs=1e-6)


@pytest.mark.parametrize(
    ("phase", "cause"),
    [
        ({"phase": 1, "settings": {"catch.wieght": 1}}, "did you mean 'weight'"),
        ({"phase": 1, "settings": {"growth.rate": {"start": 0.2}}}, "change which of growth.rate is estimated"),
    ],
)
def test_a_bad_phase_is_refused(phase, cause):
    with pytest.raises(InputError, match=cause):
        early_models(model_with(phases=[phase]))


def test_the_line_search_backs_out_of_a_region_with_no_value():
    def evaluate(x):
        return Point(x, float((x[0] - 1) ** 2) if x[0] < 1.5 else np.nan, 2 * (x - 1))

    _, found = search(evaluate, evaluate(np.zeros(1)), np.array([1e3]), longest=1.0)
    assert found.value < 1


def test_the_line_search_descends_where_the_value_is_all_rounding():
    def evaluate(x):
        return Point(x, 1e6 + 1e-9 * np.sin(1e12 * x[0]) ** 2, 1e6 * (x - 1e-9))

    _, found = search(evaluate, evaluate(np.zeros(1)), np.array([4e-9]), longest=1.0)
    assert found.vector[0] == pytest.approx(1e-9)


class TwoWells(eqx.Module):
    x: float

    def __call__(self, prediction):
        return {"known": (self.x - 1) ** 2 * (self.x - 3) ** 2 - self.x / 2}


def test_restarts_keep_the_deepest_minimum():
    def wells(context):
        context.add_term("known", TwoWells(context.parameters.add("x", start=0.8)))

    shallow, _, deep = np.sort((np.poly1d([1, 1, 3, 3], r=True) - np.poly1d([0.5, 0])).deriv().roots)
    for restarts, expected in (([], shallow), ([{"x": 3}, {"x": 0.3}], deep)):
        fit = tiny_model({"wells": wells}, fit={"tolerance": 1e-7, "restarts": restarts}).fit(progress=False)
        assert fit.values["x"] == pytest.approx(expected)
