import numpy as np
import pytest
from numpy.testing import assert_allclose

from mfcl_jax.errors import InputError
from mfcl_jax.population.build_initial import build_initial_population
from mfcl_jax.processes.recruitment.build import build_recruitment
from tests.small import AGES, small_data
from tests.stocks import call, components, stock

rng = np.random.default_rng(2)
RECRUITS = rng.lognormal(10, 0.5, (24, 3))
MORTALITY = rng.uniform(0.1, 0.5, (24, 3, AGES))
NATURAL = rng.uniform(0.2, 0.3, AGES)
MOVEMENT = rng.dirichlet([3, 2, 1], (4, 3, AGES)).transpose(0, 3, 1, 2)


def initial(context):
    module = build_initial_population(context)
    recruits = RECRUITS[: context.timeline.n_periods]
    return call(context, module, recruits, MORTALITY[: module.steps], NATURAL, MOVEMENT)


def test_the_regional_equilibrium_is_that_of_the_paper():
    mortality, expected = MORTALITY[1:20].mean(0), np.zeros((3, AGES))
    for age in range(1, AGES):
        expected[:, age] = RECRUITS[1:20].mean(0) * np.exp(-mortality[:, :age].sum(1))
    expected[:, -1] /= 1 - np.exp(-mortality[:, -1])
    expected[:, 0] = RECRUITS[0]
    assert_allclose(initial(stock()), expected)


@pytest.mark.parametrize("seasons", [1, 4])
def test_the_seasonal_equilibrium_is_where_a_repeating_year_ends_up(seasons):
    periods, per_period = 3 * seasons, 4 // seasons
    context = stock(small_data(6, seasons), initial_population={"form": "seasonal_equilibrium", "periods": periods})
    mortality = MORTALITY[:12].reshape(3, 4, 3, AGES).mean(0)
    recruits = [RECRUITS[season or seasons : periods : seasons].mean(0) for season in range(seasons)]
    numbers = np.zeros((3, AGES))
    for step in range(400):
        numbers = np.einsum("doa,oa->da", MOVEMENT[(step + 1) % 4], numbers * np.exp(-mortality[step % 4]))
        if (step + 1) % per_period == 0:
            young = recruits[(step + 1) // per_period % seasons]
            numbers = np.column_stack([young, numbers[:, :-2], numbers[:, -2:].sum(1)])
    assert_allclose(initial(context), numbers)


def test_catch_conditioning_starts_from_a_multiple_of_natural_mortality():
    numbers = initial(stock(on_catch=True, initial_population={"mortality_multiplier": 1.5}))
    assert_allclose(numbers[0, 2:-1] / numbers[0, 1:-2], np.exp(-1.5 * NATURAL[1:-2]))


def test_a_spline_of_mortality_is_drawn_towards_the_first_periods():
    settings = {"form": "seasonal_equilibrium", "periods": 8, "spline": {"levels": np.log(0.4)}}
    context = stock(small_data(6, 4), initial_population=settings)
    assert_allclose(initial(context)[:, 4].sum(), RECRUITS[4].sum() * np.exp(-1.6))
    found = components(context, total_mortality=MORTALITY, schedules={"natural_mortality": NATURAL})
    realised = np.exp(-(MORTALITY[:4] + MORTALITY[4:8]) / 2)
    assert_allclose(found["initial_survival"], 10 * ((realised - np.exp(-0.4)) ** 2).sum())


def test_estimated_numbers_are_relative_to_mean_recruitment():
    deviations = rng.normal(size=(3, AGES - 1))
    settings = {"form": "estimated", "level": -2, "deviations": deviations.ravel()}
    context = stock(recruitment={"log_mean": 12}, initial_population=settings)
    build_recruitment(context)
    assert_allclose(initial(context), np.column_stack([RECRUITS[0], np.exp(10 + deviations)]))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"periods": 25}, "from 2 to the model's 24"),
        ({"form": "seasonal_equilibrium", "periods": 4}, "from 5"),
        ({"form": "seasonal_equilibrium", "movements": [1]}, "expected 4"),
        ({"plus_group": "one_cohort_doubled"}, "no effect"),
    ],
)
def test_bad_initial_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        build_initial_population(stock(initial_population=settings))
