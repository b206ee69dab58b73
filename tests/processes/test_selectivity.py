import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from scipy.stats import norm

from mfcl_jax.errors import InputError
from mfcl_jax.processes.selectivity.length_overlap import length_overlap
from tests.selecting import Selecting, evaluate
from tests.small import AGES, LENGTHS, WEIGHTS, small_data, small_settings

RATE = 0.2
GROWTH = {"first_length": 30.0, "last_length": 140.0, "rate": RATE, "sd": 7.0, "sd_trend": 0.3}
EVERY_FISHERY = [1, 2, 3, 4, 5]
AGE = np.arange(1.0, AGES + 1)
UNSELECTED = np.exp(-20)


def selecting(*groups, data=None, **settings):
    return Selecting(
        small_settings(growth=GROWTH) | {"selectivity": {"groups": list(groups), **settings}}, data or small_data()
    )


def shared(**settings):
    return {"fisheries": EVERY_FISHERY, **settings}


def test_length_smoothing_is_the_papers_interpolation_but_for_rounded_corners():
    mean, sd, coefficients = 150 * -np.expm1(-0.2 * AGE), 4 + AGE, np.sin(AGE) ** 2
    scores = np.array([-1.5, -1, -0.5, -0.25, 0, 0.25, 0.5, 1, 1.5])
    heights = np.exp(-(scores**2) / 2) * [2, 2, 1, 1, 1, 1, 1, 2, 2]
    ages = np.interp(mean[:, None] + scores * sd[:, None], mean, AGE)
    expected = np.interp(ages, AGE, coefficients) @ heights / heights.sum()
    found = jax.jit(length_overlap)(mean, sd) @ coefficients
    assert_allclose(found, expected, atol=1e-3)
    assert_allclose(found[:3], expected[:3], rtol=1e-12)


def test_length_smoothing_has_no_corner_where_a_sampled_length_meets_a_mean_length():
    slope = jax.jit(jax.grad(lambda sd: (length_overlap(10 * AGE, sd * np.ones(AGES)) @ np.sin(AGE))[4]))
    assert_allclose(slope(10 - 1e-8), slope(10 + 1e-8), atol=1e-7)


@pytest.mark.parametrize("gap", [1e-4, 2e-4])
def test_length_smoothing_has_no_corner_where_two_mean_lengths_all_but_meet(gap):
    def smoothed(gap):
        return length_overlap(10 * AGE + (gap - 10) * (AGE > 4), np.full(AGES, 7.3))[3] @ np.sin(AGE)

    slope = jax.jit(jax.grad(smoothed))
    assert_allclose(slope(gap - 1e-9), slope(gap + 1e-9), atol=1e-4)


@pytest.mark.parametrize("mean", [np.minimum(10 * AGE, 40), 10 * AGE + 12 * (AGE % 2)], ids=["level", "shrinking"])
def test_length_smoothing_is_an_average_even_if_fish_do_not_grow(mean):
    weights = np.asarray(jax.jit(length_overlap)(mean, np.full(AGES, 5.0)))
    assert weights.min() >= 0
    assert_allclose(weights.sum(axis=1), 1, atol=1e-8)


def test_steps_between_free_coefficients_are_penalised_before_smoothing():
    zigzag = np.array([1, 4, 8, 3, 6, 1, 2.0])
    group = {"fisheries": [1, 2, 3, 4, 5], "coefficients": {"start": zigzag.tolist()}}
    _, _, penalties = selecting(group, penalties={"coefficient_steps": 10})()
    assert_allclose(penalties["selectivity_steps"], 10 * (np.diff(zigzag / 8) ** 2).sum())


def test_free_curves_keep_their_shape_within_zero_and_one_and_have_no_free_scale():
    dome, rise = np.array([1, 4, 8, 3, 2, 1, 1.0]), np.array([0, 1, 1, 3, 4, 5, 5.0])
    model = selecting(
        {"fisheries": [1, 3], "by": "age", "increasing": True, "coefficients": {"start": rise.tolist()}},
        {"fisheries": [2, 4, 5], "by": "age", "coefficients": {"start": dome.tolist()}},
    )
    _, selectivity, penalties = model()
    expected = np.pad([rise / 5, dome / 8], ((0, 0), (0, 3)), mode="edge")
    assert_allclose(selectivity.at_age, expected, atol=1e-12)
    assert model.n_parameters == 2 * 6
    roughness = (np.diff(expected, 2) ** 2).sum(1) + (np.diff(expected, 3) ** 2).sum(1)
    assert penalties == {"selectivity_smoothness": pytest.approx(0.001 * roughness @ [2, 3])}


def test_a_fishery_in_no_group_has_a_curve_of_its_own():
    model = selecting({"fisheries": ["LL 2", 1]}, {"fisheries": [5], "coefficients": {"phase": 3}})
    fishery = model.context.data.incidents.fishery
    assert [set(model.rows.of_incident[fishery == f]) for f in range(5)] == [{0}, {1}, {0}, {2}, {3}]
    assert model.context.parameters["selectivity.free_2.shares"].phase.min() == 3


def test_splines_of_different_sizes_are_level_ended_cubics_through_their_nodes():
    three, five = np.array([-3.0, 1.0, 0.2]), np.array([-17.0, -1.0, 0.5, -2.0, 0.3])
    model = selecting(
        {
            "fisheries": [1, 2],
            "form": "spline",
            "nodes": 3,
            "equal_oldest_ages": [2, 5],
            "coefficients": three.tolist(),
        },
        {"fisheries": [3, 4], "form": "spline", "zero_youngest_ages": 2, "coefficients": five.tolist()},
        {"fisheries": [5], "form": "spline", "by": "age", "nodes": 3, "coefficients": three.tolist()},
        penalties={"low_nodes": 0.1},
    )
    _, selectivity, penalties = model()

    def spline(nodes, position):
        curve = CubicSpline(np.linspace(0, 1, len(nodes)), nodes, bc_type="clamped")
        return np.exp(curve(position)) / np.exp(nodes).mean()

    def grown(first, last):
        return np.expm1(-RATE * (np.minimum(AGE, last) - first)) / np.expm1(-RATE * (last - 1))

    expected = [
        spline(three, grown(1, 9)),
        spline(three, grown(1, 6)),
        np.where(AGE > 2, spline(five, np.abs(grown(3, 7))), UNSELECTED),
        spline(three, (np.minimum(AGE, 7) - 1) / 6),
    ]
    assert_allclose(selectivity.at_age, expected, rtol=1e-10)
    levels = 3 * np.log(np.exp(three).mean()) ** 2 + 2 * np.log(np.exp(five).mean()) ** 2
    assert penalties["selectivity_nodes"] == pytest.approx(1000 * levels + 2 * 0.1 * 2**2)


def test_logistic_and_double_normal_parameters_mean_what_they_say():
    both = {"equal_oldest_ages": 1, "width": 2.0}
    model = selecting(
        {"fisheries": [1, 2], "form": "logistic", "midpoint": 4.0, "shrinkage": 3.0, **both},
        {"fisheries": [3, 4, 5], "form": "double_normal", "peak": 3.0, "skew": np.log(2), **both},
    )
    _, selectivity, penalties = model()
    logistic, dome = np.asarray(selectivity.at_age)
    assert logistic[5] / logistic[3] == pytest.approx(0.95 / 0.5)
    assert_allclose(dome[[1, 6]] / dome[2], 0.5)
    assert_allclose([logistic.mean(), dome.mean()], 1)
    assert penalties["selectivity_shrinkage"] == pytest.approx(2 * 3 * ((4 - 5.5) ** 2 + (2 - 4.5) ** 2) / 4.5**2)


def test_shape_penalties_count_falls_in_increasing_curves_and_the_tails_of_domes():
    spline = {"form": "spline", "nodes": 3, "coefficients": [-2.0, 1.0, 0.0], "block_starts": [2003]}
    model = selecting(
        {"fisheries": [1, 2], "increasing": [False, True], "decline_penalty": [5.0, 2.0], **spline},
        {"fisheries": [3, 4, 5], "dome_penalty": 10.0, **spline},
        penalties={"curves": "first"},
    )
    _, selectivity, penalties = model()
    curve = np.asarray(selectivity.at_age[0])
    assert penalties["selectivity_decline"] == pytest.approx(7 * (np.maximum(-np.diff(np.log(curve)), 0) ** 3).sum())
    assert penalties["selectivity_dome"] == pytest.approx(3 * 10 * 4 * curve[-1] / curve.max())


def test_each_incident_takes_the_curve_of_its_season_and_block_and_a_block_may_be_unfished():
    model = selecting(shared(form="logistic", seasons=[[11, 2], [5, 8]], block_starts=[2002, 2050]))
    incidents = model.context.data.incidents
    assert_allclose(model.rows.of_incident, 3 * np.isin(incidents.month, [5, 8]) + (incidents.year >= 2002))
    assert model.n_parameters == 12


def test_selectivity_by_length_is_averaged_over_the_lengths_that_each_age_has_on_the_date():
    group = shared(form="logistic", by="length", midpoint=70.0, width=20.0, equal_oldest_ages=1, zero_oldest_ages=1)
    model = selecting(group, data=small_data(periods_per_year=1))
    schedules, selectivity, _ = model()
    at_length = 1 / (1 + 19 ** ((70 - LENGTHS.midpoints) / 20))
    at_length /= at_length.mean()
    timeline = model.context.timeline
    assert len(selectivity.at_age) == 4
    for row, stage in set(zip(model.rows.of_incident, timeline.stage[timeline.incident_step], strict=True)):
        density = norm.pdf(LENGTHS.midpoints[:, None], schedules.mean_length[stage], schedules.sd_length[stage])
        expected = at_length @ density / density.sum(axis=0)
        assert_allclose(selectivity.at_age[row], [*expected[:-1], UNSELECTED])
        assert_allclose(selectivity.at_length[row], at_length)


def test_a_spline_by_length_can_pay_for_its_falls_over_weight_bins_too():
    nodes = [1.0, -1.0, 0.0]
    group = shared(form="spline", by="length", nodes=3, increasing=True, decline_penalty=1.0, coefficients=nodes)
    _, _, penalties = selecting(group, penalties={"decline_over_weights": True})()
    spline = CubicSpline(np.linspace(*LENGTHS.edges[[0, -1]], 3), nodes, bc_type="clamped")
    points = LENGTHS.midpoints, np.cbrt(WEIGHTS.midpoints[: LENGTHS.count] / 2e-5)
    assert_allclose(penalties["selectivity_decline"], 5 * (np.maximum(-np.diff(spline(points)), 0) ** 3).sum())


def test_gradients_are_finite_at_extreme_parameters():
    model = selecting(
        {"fisheries": [1], "form": "logistic", "midpoint": 500.0, "width": 1e-3, "increasing": True},
        {"fisheries": [2], "form": "double_normal", "peak": -50.0, "width": 1e-2, "dome_penalty": 1.0},
        {"fisheries": [3, 4, 5], "coefficients": [1.0, 0, 0, 0, 0, 0, 0]},
        penalties={"differences_of": "log"},
    )

    def total(values):
        _, selectivity, penalties = evaluate(model.modules, values)
        return selectivity.at_age.sum() + sum(penalties.values())

    assert all(np.isfinite(slope).all() for slope in jax.jit(jax.grad(total))(model.start).values())


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([shared(nodes=3)], "nodes does not apply to a free curve"),
        ([shared(form="logistic", by="mean_length")], "expected 'age' or 'length'"),
        ([shared(form="spline", nodes=8)], "found 8 nodes"),
        ([shared(form="spline", coefficients=[0.0, 1.0])], "found 2 coefficients, expected 5"),
        ([shared(form="spline", decline_penalty=1.0)], "no effect without increasing"),
        ([shared(form="logistic", width=0.0)], "width of 0"),
        ([shared(zero_youngest_ages=6)], "expected at least 2"),
        ([shared(equal_oldest_ages=[1, 2])], "one for each of the fisheries"),
        ([shared(equal_oldest_ages=[1, 2, 2, 2, 2])], "same zero and equal ages"),
        ([shared(seasons=[[2, 5], [8]])], "no season for fishery 1 in 2000, month 11"),
        ([shared(seasons=[[2, 5], [5, 8, 11]])], "listed twice"),
        ([shared(block_starts=[2003, 2002])], "increasing years"),
        ([shared(increasing=True, coefficients=[1.0, 2, 3, 2, 3, 4, 5])], "never fall"),
        ([shared(coefficients={"upper": 0.5})], "no other bounds"),
        ([{"fisheries": [1, 2]}, {"fisheries": [2]}], "fishery 2 is listed twice"),
    ],
)
def test_settings_that_cannot_be_met_are_refused_with_their_cause(groups, message):
    with pytest.raises(InputError, match=message):
        selecting(*groups)
