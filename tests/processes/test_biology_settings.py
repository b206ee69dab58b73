"""The settings for growth, reproduction and natural mortality, inside a model."""

import re
from pathlib import Path
from types import SimpleNamespace

import equinox as eqx
import jax
import numpy as np
import pytest
from scipy import stats

from mfcl_jax.data.timeline import Timeline
from mfcl_jax.errors import InputError
from mfcl_jax.formats.model_file import read_toml, validate
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.parameters.registry import bind
from mfcl_jax.processes.biology.build import build_biology
from mfcl_jax.processes.context import Context
from mfcl_jax.spec.versions import MODEL_VERSION
from tests.small import AGES, LENGTHS, small_data, small_settings

MODELS = Path(__file__).parents[2] / "models"
GROWTH = {"first_length": 32, "last_length": 130, "rate": 0.15, "sd": 7, "sd_trend": 0.3}
PROGRESS = np.expm1(-0.15 * np.arange(AGES)) / np.expm1(-0.15 * (AGES - 1))
MEAN, SD = 32 + 98 * PROGRESS, 7 * np.exp(0.3 * (2 * PROGRESS - 1))
BY_SEX = {"first": 0.5, "base": 0.2, "base_age": 3, "mature_female": 0.6, "lag": 1.0}
CURVE = {"inflection": 90, "rate": 0.1}
LARVAE = {"hatch_mass_g": 2e-4, "days_to_recruitment": 90, "batch_eggs": 2e6, "batch_length": 125}


def built(periods_per_year=4, **sections):
    data = small_data(periods_per_year=periods_per_year)
    context = Context(validate(small_settings(**{"growth": GROWTH, **sections}), "test"), data, Timeline.of(data))
    return build_biology(context), context


@eqx.filter_jit
def _evaluate(biology, terms, values):
    schedules = bind(biology, values)()
    prediction = SimpleNamespace(schedules=schedules)
    return schedules, {name: value for term in bind(terms, values).values() for name, value in term(prediction).items()}


def evaluate(**sections):
    biology, context = built(**sections)
    values = {name: parameter.start for name, parameter in context.parameters.items()}
    return jax.device_get(_evaluate(biology, context.terms, values))


def test_free_early_lengths_start_on_the_curve():
    growth = GROWTH | {"early_classes": 4, "richards_shape": -2.0}
    np.testing.assert_allclose(
        evaluate(growth=growth)[0].mean_length[0], (32**-0.5 + (130**-0.5 - 32**-0.5) * PROGRESS) ** -2
    )


def test_fish_grow_within_a_period_by_default_only_if_it_has_several_dates():
    assert not built(periods_per_year=4)[0].elapsed.any()
    np.testing.assert_allclose(built(periods_per_year=1)[0].elapsed * 12, [0, 1, 4, 7, 10])


def test_a_preset_keeps_its_lengths_and_spreads_in_a_model_with_fewer_age_classes():
    schedules, _ = evaluate(growth={"preset": "yellowfin_wcpo"})
    progress = np.expm1(-0.15818 * np.arange(AGES)) / np.expm1(-0.15818 * 27)
    offsets = [0, -3.0390, -4.1437, -8.4050, -11.6171, -12.6023, -8.0269, -3.2325, 0, 0]
    np.testing.assert_allclose(schedules.mean_length[0], 25.118 + (156.40 - 25.118) * progress + offsets)
    np.testing.assert_allclose(schedules.sd_length[0], 9.4568 * np.exp(-0.65808 * (1 - 2 * progress)))


def test_offsets_are_penalised_for_their_size_and_for_shrinking_fish():
    _, found = evaluate(growth=GROWTH | {"early_classes": 2, "early_offsets": [18.0, -1.0], "offset_weight": 0.5})
    assert found["early_lengths"] == pytest.approx(0.5 * 325 + 1000 * (MEAN[2] - MEAN[1] - 19) ** 2)


def test_estimated_mortality_is_smoothed_over_its_distinct_ages_and_drawn_to_a_target():
    rates = np.array([0.5, 0.4, 0.3, 0.2, 0.25, 0.3, 0.35, 0.3, 0.3, 0.3])
    target = {"mean": 0.2, "weight": 7, "first_age": 2, "last_age": 4}
    _, found = evaluate(natural_mortality={"at_age": {"start": rates}, "equal_oldest": 3, "target": target})
    logs = np.log(rates[:8])
    expected = 25 * np.sum(np.diff(logs, 2) ** 2) + 5 * np.sum(np.diff(logs) ** 2) + 10 * 8 * logs.var()
    assert found == pytest.approx({"natural_mortality": expected, "natural_mortality_target": 7 * np.log(1.5) ** 2})


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"mean": 0.2, "deviations": [1.0, 0, -1], "equal_oldest": 8}, 0.2 * np.exp([1, 0] + [-1] * 8)),
        ({"lorenzen": {"scale": 0.2, "exponent": -0.8}}, 0.2 * (MEAN / 130) ** -0.8),
        # Between two nodes, a spline that is level at both is 3 x^2 - 2 x^3.
        ({"spline": [0.4, 0.1], "equal_oldest": 6}, 0.4 * 0.25 ** np.array([0, 5 / 32, 0.5, 27 / 32] + [1] * 6)),
    ],
)
def test_each_form_of_mortality_gives_its_schedule(settings, expected):
    np.testing.assert_allclose(evaluate(natural_mortality=settings)[0].natural_mortality, expected)


def test_maturity_by_length_bin_is_averaged_over_each_age_class():
    table = stats.norm.cdf(LENGTHS.midpoints, 90, 12)
    schedules, _ = evaluate(reproduction={"maturity_at_length": table})
    np.testing.assert_allclose(schedules.maturity, stats.norm.cdf(MEAN, 90, np.hypot(12, SD)), atol=1e-3)


def test_samples_of_maturity_and_sex_are_components_of_the_objective():
    samples = {"lengths": [80, 100], "mature": [3, 8], "immature": [7, 2]}
    sex_ratios = {"lengths": [32], "females": [6], "males": [4]}
    _, found = evaluate(
        reproduction={"maturity_curve": CURVE | {"samples": samples}},
        natural_mortality={"by_sex": BY_SEX | {"sex_ratios": sex_ratios}},
    )
    maturity = 5 * np.log1p(np.e) + 15 * np.log1p(1 / np.e)
    assert found == pytest.approx({"maturity": maturity, "sex_ratio": 10 * np.log(2)})


def test_departures_are_estimated_about_the_computed_schedules_under_normal_priors():
    biology, context = built(
        reproduction={"maturity_at_age": 0.5, "departure_sd": 0.2}, natural_mortality={"mean": 0.3, "departure_sd": 0.1}
    )
    values = {
        name: parameter.start + 0.1 * name.endswith("departures") for name, parameter in context.parameters.items()
    }
    schedules, _ = _evaluate(biology, {}, values)
    np.testing.assert_allclose(schedules.natural_mortality, 0.3 * np.exp(0.1))
    np.testing.assert_allclose(schedules.reproductive_potential, 0.5 * np.exp(0.1))
    assert context.parameters["natural_mortality.departures"].priors[0][0].arguments == {"loc": 0, "scale": 0.1}


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"growth": {"first_length": 30}}, "found no last_length, rate, sd"),
        ({"growth": GROWTH | {"last_length": 20}}, "growth.last_length: found 20"),
        ({"growth": GROWTH | {"rate": 0}}, "growth.rate: found 0"),
        ({"growth": GROWTH | {"early_classes": 9}}, "growth.early_classes: found 9, expected at most 8"),
        ({"growth": GROWTH | {"early_offsets": [1.0]}}, "early_offsets has no effect without early_classes"),
        ({"growth": GROWTH | {"early_classes": 1, "early_shares": [0.2, 0.2]}}, "sum to 1"),
        ({"growth": {"preset": "yellowfin_wcpo"}, "periods_per_year": 1}, "is for 4 age classes a year, found 1"),
        ({"natural_mortality": {"mean": 0.2, "at_age": 0.2}}, "found at_age and mean, expected exactly one"),
        ({"natural_mortality": {"mean": 0}}, "natural_mortality.mean: found 0"),
        ({"natural_mortality": {"mean": 0.2, "deviations": 0.1}}, "expected values that sum to 0"),
        ({"natural_mortality": {"spline": 0.2}}, "expected a list of 2 to 10 rates"),
        ({"natural_mortality": {"by_sex": BY_SEX | {"lag": -1}}}, "by_sex.lag: found -1"),
        ({"reproduction": {"maturity_at_age": 50}}, "expected proportions from 0 to 1"),
        ({"reproduction": {"maturity_at_length": [0.5, 1]}}, "found 2 values, expected one for each"),
        ({"reproduction": {"maturity_curve": CURVE | {"shape": 0.5}}}, "shape: found 0.5, expected more than 1"),
        ({"reproduction": {"maturity_at_age": 1, "females_only": True}}, "natural_mortality.by_sex, which is not set"),
        ({"stock_recruitment": {"steepness": "life_history"}}, "expected both"),
        ({"reproduction": {"maturity_at_age": 1, "steepness": LARVAE | {"spawnings_per_year": 50}}}, "expected both"),
    ],
)
def test_a_bad_setting_is_refused_by_name(sections, message):
    with pytest.raises(InputError, match=re.escape(message)):
        built(**sections)


def test_the_live_example_differs_from_the_example_only_in_its_biology():
    live, example = (read_toml(MODELS / f"yellowfin-2001{end}.toml", MODEL_VERSION) for end in ("-live-biology", ""))
    differing = {key for key in live | example if live.get(key) != example.get(key)}
    assert differing == {"title", "reproduction", "natural_mortality", "stock_recruitment"}

    biology = {key: live[key] for key in differing}
    parameters = Assembly(validate(small_settings(**biology), "test"), small_data()).parameters
    assert parameters["reproduction.steepness.hatch_mass_g"].priors
