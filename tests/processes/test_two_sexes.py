"""Each sex's biology, selectivity and movement, against closed forms and models of one sex with the same values."""

from types import SimpleNamespace

import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from scipy.stats import norm

from mfcl_jax.errors import InputError
from mfcl_jax.formats.model_file import validate
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.life_history import unlikely_life_history
from mfcl_jax.model.sex_mistakes import sexes_not_told_apart
from mfcl_jax.parameters.registry import bind
from mfcl_jax.processes.age_axis import AgeAxis
from tests.small import AGES, LENGTHS, small_data, small_settings

DATA = small_data(years=4)
GROWTH = {"first_length": 32, "last_length": 130, "rate": 0.15, "sd": 7.0, "sd_trend": 0.1}
SMALLER_MALES = GROWTH | {"male_offsets": {"last_length": float(np.log(104 / 130))}}
PROGRESS = np.expm1(-0.15 * np.arange(AGES)) / np.expm1(-0.15 * (AGES - 1))
BY_SEX = {"first": 0.5, "base": 0.2, "base_age": 3, "mature_female": 0.6, "lag": 1.0}
AGE = np.arange(1, AGES + 1)


def built(sexes=2, builders=None, **sections):
    settings = small_settings(**{"population": {"age_classes": AGES, "sexes": sexes}, "growth": GROWTH, **sections})
    return Assembly(validate(settings, "model.toml"), DATA, builders)


@eqx.filter_jit
def _processes(modules, values):
    biology, selectivity, movement = bind(modules, values)
    return biology(), selectivity(biology()), movement()


def processes(model):
    engine = model.engine
    return jax.device_get(_processes((engine.biology, engine.selectivity, engine.movement), model.start))


def curves_of(model, selectivity, fishery):
    row = model.context.selectivity_row[np.argmax(DATA.incidents.fishery == fishery - 1)]
    return selectivity.at_age[row, :AGES], selectivity.at_age[row, AGES:]


def test_males_are_the_stock_of_one_sex_whose_parameters_are_the_offset_ones():
    ratios = {"first_length": 1.1, "last_length": 0.8, "rate": 1.3, "sd": 0.9, "richards_shape": 1.5}
    growth = GROWTH | {"richards_shape": 1.2}
    offsets = {key: float(np.log(ratio)) for key, ratio in ratios.items()} | {"sd_trend": -0.3}
    both, _, moving = processes(
        built(
            growth=growth | {"male_offsets": offsets},
            weight_at_length={"scale": 2e-5, "male_offsets": {"scale": 0.1, "exponent": -0.01}},
            natural_mortality={"lorenzen": {"scale": 0.2}, "male_offsets": 0.2},
            movement={"rates": 0.1, "age_slopes": 0.5, "male_offsets": {"rates": 0.7, "age_slopes": -1.0}},
        )
    )
    alone, _, moving_alone = processes(
        built(
            1,
            growth={key: growth[key] * ratio for key, ratio in ratios.items()} | {"sd_trend": -0.2},
            weight_at_length={"scale": 2e-5 * np.exp(0.1), "exponent": 3 * np.exp(-0.01)},
            natural_mortality={"lorenzen": {"scale": 0.2 * np.exp(0.2)}},
            movement={"rates": 0.1 * np.exp(0.7), "age_slopes": -0.5},
        )
    )
    for name in ("mean_length", "sd_length", "weight", "natural_mortality"):
        assert_allclose(getattr(both, name)[..., AGES:], getattr(alone, name), rtol=1e-12, err_msg=name)
    assert_allclose(moving[..., AGES:], moving_alone, rtol=1e-12)
    assert_allclose(both.mean_length[0, [0, AGES - 1]], [32, 130])
    assert not both.spawning_output[AGES:].any()


def test_the_mortality_of_mature_females_acts_on_females_alone():
    schedules = processes(built(natural_mortality={"by_sex": BY_SEX, "male_offsets": [0.0, 0.9]}))[0]
    young = np.array([0.5, 0.35, *[0.2] * 8])
    mature_a_period_ago = np.array([0, 0, 0, 0, 0.1, 0.4, 0.8, 1, 1, 1])
    assert_allclose(schedules.natural_mortality[:AGES], young + 0.4 * mature_a_period_ago, atol=1e-9)
    assert_allclose(schedules.natural_mortality[AGES:], young * np.exp(0.1 * np.arange(AGES)))


def test_steepness_from_the_life_history_counts_the_eggs_of_female_recruits():
    larvae = {"hatch_mass_g": 2e-4, "days_to_recruitment": 90, "batch_eggs": 2e6, "batch_length": 125}
    sections = {
        "reproduction": {"maturity_at_age": [0, 0, 0, 0.1, 0.4, 0.8, 1, 1, 1, 1], "steepness": larvae},
        "stock_recruitment": {"steepness": "life_history"},
    }
    larvae["spawnings_per_year"] = 100
    mortality = {"mean": 0.25, "male_offsets": 1.0}
    two = processes(built(recruitment={"female_share": 0.25}, natural_mortality=mortality, **sections))[0]
    larvae["spawnings_per_year"] = 50  # Half of a stock of one sex is female.
    one = processes(built(1, **sections))[0]
    assert 0.3 < one.steepness < 0.9999
    assert_allclose(1 - two.steepness, 1 - one.steepness, rtol=1e-9)


@pytest.fixture(scope="module")
def selecting():
    every_age = {"equal_oldest_ages": 1}
    groups = [
        {"form": "logistic", "midpoint": 4, "width": 2, "male_offsets": {"midpoint": 1.5, "width": 0.2}},
        {"form": "logistic", "midpoint": 4, "width": 2, "male_offsets": {"level": -0.5}},
        {"form": "double_normal", "peak": 5, "width": 2, "skew": 0, "male_offsets": {"peak": -1, "skew": 0.3}},
        {"form": "spline", "nodes": 4, "coefficients": [-2, 0, 0.5, -1], "zero_youngest_ages": 1},
        {"by": "age", "male_offsets": {"level": [0.0, -0.9, 0.0, 0.3]}},
    ]
    groups = [group | every_age | {"fisheries": [number]} for number, group in enumerate(groups, 1)]
    model = built(format_version=2, growth=SMALLER_MALES, selectivity={"groups": groups})
    selectivity = processes(model)[1]
    return lambda fishery: curves_of(model, selectivity, fishery)


def test_an_offset_logistic_curve_rises_to_the_females_limit(selecting):
    females, males = selecting(1)
    limit = females * (1 + 19 ** ((4 - AGE) / 2))
    assert_allclose(males, limit / (1 + 19 ** ((5.5 - AGE) / (2 * np.exp(0.2)))))


def test_an_offset_double_normal_has_the_females_height(selecting):
    females, males = selecting(3)
    assert_allclose(males, females[4] * 2 ** -(((AGE - 4) / (2 * np.exp(np.where(AGE >= 4, 0.3, -0.3)))) ** 2))


def test_levels_multiply_the_males_curve(selecting):
    assert_allclose(np.divide(*selecting(2)), np.exp(0.5))
    assert_allclose(-np.log(np.divide(*selecting(5))), np.interp(AGE, [1, 4, 7, 10], [0, -0.9, 0, 0.3]), atol=1e-12)


def test_a_spline_by_mean_length_selects_both_sexes_alike_at_one_length(selecting):
    females, males = selecting(4)
    lengths = 32 + 98 * PROGRESS
    spline = CubicSpline(np.linspace(lengths[1], 130, 4), [-2, 0, 0.5, -1], bc_type="clamped")
    scale = females[1:] / np.exp(spline(lengths[1:]))
    assert_allclose(scale, scale[0])
    assert_allclose(males[1:], scale * np.exp(spline(np.maximum(32 + 72 * PROGRESS[1:], lengths[1]))))


def test_selectivity_by_length_is_offset_at_length_and_averaged_over_the_males_own_lengths():
    group = {"fisheries": [1, 2, 3, 4, 5], "form": "logistic", "by": "length", "midpoint": 70, "width": 20}
    group |= {"equal_oldest_ages": 1, "male_offsets": {"level": [0.0, -1.0], "midpoint": -10}}
    schedules, selectivity, _ = processes(built(growth=SMALLER_MALES, selectivity={"groups": [group]}))
    (females, males), x = selectivity.by_sex, LENGTHS.midpoints
    limit = females.at_length[0] * (1 + 19 ** ((70 - x) / 20))
    assert_allclose(males.at_length[0], limit / (1 + 19 ** ((60 - x) / 20)) * np.exp(-np.linspace(0, 1, len(x))))
    density = np.exp(-0.5 * ((x[:, None] - (32 + 72 * PROGRESS)) / schedules.sd_length[0, AGES:]) ** 2)
    assert_allclose(selectivity.at_age[0, AGES:], males.at_length[0] @ density / density.sum(0))


def test_an_unlikely_mortality_of_males_is_named():
    model = built(natural_mortality={"mean": 0.25, "male_offsets": 2.5})
    (message,) = unlikely_life_history(model, processes(model)[0])
    assert message.startswith("in males, natural_mortality averages 3.05")


def test_offsets_estimated_with_no_prior_and_no_sexed_fish_are_named():
    prior = {"distribution": "Normal", "loc": 0, "scale": 0.1}
    offsets = {"last_length": {"start": 0}, "rate": {"start": 0, "prior": prior}, "sd": 0.1}
    (message,) = sexes_not_told_apart(built(growth=GROWTH | {"male_offsets": offsets}))
    assert message.startswith("the model estimates growth.male_offsets.last_length, but no fish")


def test_sex_ratios_at_length_are_those_of_the_population():
    counts = {"lengths": [60, 100], "females": [4, 9], "males": [6, 1]}
    model = built(growth=SMALLER_MALES, natural_mortality={"by_sex": BY_SEX | {"sex_ratios": counts}})
    schedules = processes(model)[0]
    numbers = np.random.default_rng(0).uniform(1, 9, (16, 3, 2 * AGES))
    prediction = SimpleNamespace(ages=AgeAxis(AGES, 0.5), schedules=schedules, numbers=numbers)
    density = norm.pdf([[60], [100]], schedules.mean_length[0], schedules.sd_length[0]) * numbers.sum((0, 1))
    female = density[:, :AGES].sum(1) / density.sum(1)
    expected = -(np.log(female) @ counts["females"] + np.log(1 - female) @ counts["males"])
    assert_allclose(model.context.terms["sex_ratio"](prediction)["sex_ratio"], expected)


@pytest.mark.parametrize(
    ("sexes", "sections", "message"),
    [
        (1, {"growth": SMALLER_MALES}, "growth.male_offsets has no effect with one sex"),
        (1, {"recruitment": {"female_share": 0.4}}, "recruitment.female_share has no effect with one sex"),
        (1, {"selectivity": {"groups": [{"fisheries": [1], "male_offsets": {"level": 1}}]}}, "no effect with one sex"),
        (3, {}, "population.sexes"),
        (2, {"recruitment": {"female_share": 50}}, "found 50, expected a share above 0 and below 1"),
        (2, {"growth": GROWTH | {"male_offsets": {"last_length": 104}}}, "expected the log of the males' value"),
        (2, {"growth": GROWTH | {"male_offsets": {"last_length": -2}}}, "give males a last_length of 17.59"),
        (2, {"growth": GROWTH | {"male_offsets": {"richards_shape": 0.1}}}, "no parameter growth.richards_shape"),
        (2, {"natural_mortality": {"mean": 0.2, "male_offsets": [0.0] * 11}}, "found 11 values"),
        (2, {"movement": {"by_age": False, "male_offsets": {"age_slopes": 1}}}, "no parameter movement.age_slopes"),
        (2, {"selectivity": {"groups": [{"fisheries": [1], "male_offsets": {"peak": 1}}]}}, "peak does not apply"),
    ],
)
def test_a_setting_for_males_that_cannot_hold_is_refused(sexes, sections, message):
    with pytest.raises(InputError, match=message):
        built(sexes, **sections)
