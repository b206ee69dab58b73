import equinox as eqx
import jax
import numpy as np
import pytest

from mfcl_jax.advice.dispersal import build_dispersal
from mfcl_jax.advice.impact import build_impact
from mfcl_jax.advice.status import QUANTITIES, build_status
from mfcl_jax.errors import InputError
from mfcl_jax.inference.quantities import Quantities
from mfcl_jax.model.assembly import on_device
from mfcl_jax.parameters.registry import bind
from tests.catching import catch_model, unsampled, with_recruitment

STATUS = {"unfished_recruitment": "adjusted", "unfished_biomass": {"periods": 8, "omit_last": 4}}


@pytest.fixture(scope="module")
def model():
    return catch_model(status=STATUS, stock_recruitment={"steepness": 0.5})


@pytest.fixture(scope="module")
def values(model):
    rates = np.random.default_rng(0).uniform(0.05, 0.4, model.start["movement.rates"].shape)
    return with_recruitment(model, 3e5) | {"movement.rates": rates}


@pytest.fixture(scope="module")
def prediction(model, values):
    return jax.device_get(model.evaluate(values)[0])


def advise(module, model, prediction):
    run = eqx.filter_jit(lambda module, engine, given: module(bind(engine, given.parameters), given))
    return jax.device_get(run(on_device(module), model.engine, prediction))


def with_no_catch(model, values, fisheries):
    """The model's own prediction, had those fisheries caught nothing."""
    incidents = model.data.incidents
    data = unsampled(catch=np.where(np.isin(incidents.fishery + 1, fisheries), 0, incidents.catch))
    return catch_model(data, stock_recruitment={"steepness": 0.5}).evaluate(values)[0]


def unfished_by_loop(prediction, curve=lambda _: 1):
    """Quarter by quarter, with recruits raised by the curve at the last quarter's spawning biomass."""
    numbers, schedules, series = prediction.before_movement[0].copy(), prediction.schedules, []
    for period, recruits in enumerate(prediction.recruits):
        if period:
            numbers[:, -2] += numbers[:, -1]
            rise = curve(series[-1].sum()) / curve(prediction.spawning_biomass[period - 1].sum())
            numbers = np.column_stack([rise * recruits, numbers[:, :-1]])
        numbers = np.einsum("doa,oa->da", prediction.movement[0], numbers)
        series.append(numbers @ schedules.spawning_output / 1000)
        numbers *= np.exp(-schedules.natural_mortality)
    return np.array(series)


@pytest.fixture(scope="module")
def adjusted(prediction):
    half = prediction.parameters["stock_recruitment.half_saturation"] * prediction.spawning_biomass[0].sum()
    return unfished_by_loop(prediction, lambda biomass: biomass / (half + biomass))


def test_the_unfished_population_keeps_the_estimated_recruits(model, prediction):
    found = advise(build_impact(model, adjusted=False), model, prediction)
    np.testing.assert_allclose(found.spawning_biomass, unfished_by_loop(prediction), rtol=1e-12)


def test_adjusted_recruits_rise_along_the_curve(model, prediction, adjusted):
    np.testing.assert_allclose(advise(build_impact(model), model, prediction).spawning_biomass, adjusted, rtol=1e-10)
    assert adjusted[-1].sum() > 1.001 * unfished_by_loop(prediction)[-1].sum()


def test_switching_a_fishery_off_is_the_same_as_its_catching_nothing(model, values, prediction):
    found = advise(build_impact(model, ["PS 1"], adjusted=False), model, prediction)
    np.testing.assert_allclose(found.total_biomass, with_no_catch(model, values, [2]).total_biomass, rtol=1e-9)


def test_switching_nothing_off_gives_back_an_effort_conditioned_model():
    model = catch_model(catch={}, indices={})
    prediction = model.evaluate()[0]
    found = advise(build_impact(model, [], adjusted=True), model, prediction)
    np.testing.assert_allclose(found.spawning_biomass, prediction.spawning_biomass, rtol=1e-12)


def test_status_follows_its_windows_and_has_the_derivatives_of_finite_differences(model, values, prediction, adjusted):
    @eqx.filter_jit
    def measure(status, engine, values, log_mean):
        def quantities(log_mean):
            changed = values | {"recruitment.log_mean": log_mean}
            found = status(bind(engine, changed), engine.predict(changed))
            return jax.numpy.stack(list(found.values())), found

        return jax.jacrev(quantities, has_aux=True)(log_mean)

    arguments, log_mean = (on_device(build_status(model)), model.engine, on_device(values)), np.log(3e5)
    (slopes, found), (_, above), (_, below) = (measure(*arguments, np.array(log_mean + s)) for s in (0, 1e-4, -1e-4))
    spawning, base = prediction.spawning_biomass.sum(1), adjusted[-12:-4].sum(1).mean()
    assert found["depletion_latest"] == pytest.approx(spawning[-1] / base)
    assert found["depletion_recent"] == pytest.approx(spawning[-16:].mean() / base)
    assert found["yield_at_recent_f"] < found["msy"]
    for name, slope in zip(QUANTITIES, slopes, strict=True):
        assert slope == pytest.approx(float(above[name] - below[name]) / 2e-4, rel=1e-5), name


def test_dispersal_and_composition_are_those_of_cohorts_followed_through_their_movements(model, prediction):
    movement, schedules = prediction.movement[0], prediction.schedules
    where, alive, biomass, cohorts = np.eye(3), prediction.recruits.mean(0), 0, []
    for age in np.minimum(range(200), 9):
        cohorts.append(where.T)
        biomass += where * alive * schedules.stock_weight[age]
        where, alive = movement[..., age] @ where, alive * np.exp(-schedules.natural_mortality[age])
    both = eqx.filter_jit(lambda dispersal, given: (dispersal.cohorts(given), dispersal.composition(given)))
    found = both(build_dispersal(model), prediction)
    np.testing.assert_allclose(found[0], np.stack(cohorts[:10], axis=1), atol=1e-12)
    np.testing.assert_allclose(found[1], biomass / biomass.sum(1, keepdims=True), atol=1e-12)


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"status": {"recent_fishing": {"periods": 16, "omit_last": 1}}}, "status.recent_fishing.*the model has 16"),
        ({"status": STATUS, "stock_recruitment": {"penalty": 0}}, "needs a stock-recruitment curve"),
    ],
)
def test_impossible_settings_are_refused(sections, cause):
    with pytest.raises(InputError, match=cause):
        build_status(catch_model(**sections))


@pytest.mark.parametrize("conditioned_on", ["catch", "effort"])
def test_the_impact_of_some_fisheries_has_the_derivative_of_finite_differences(conditioned_on):
    """As the manual uses it: built outside the compiled function, and given the engine of the fit."""
    model = catch_model(catch={"conditioned_on": conditioned_on}, status=STATUS)
    impact = build_impact(model, without=["PS 1"])
    biomass = Quantities(model.objective, lambda engine, prediction: impact(engine, prediction).spawning_biomass[-1, 0])
    vector = model.to_vector(with_recruitment(model, 3e6))
    change = 1e-6 * np.random.default_rng(0).normal(size=len(vector))
    slope = eqx.filter_jit(lambda biomass, vector: jax.value_and_grad(lambda at: biomass(at)[0])(vector))
    above, below = (slope(biomass, vector + sign * change)[0] for sign in (1, -1))
    assert 2 * slope(biomass, vector)[1] @ change == pytest.approx(float(above - below), rel=1e-4)
