from dataclasses import replace
from types import SimpleNamespace

import equinox as eqx
import jax
import numpy as np
import pytest

from mfcl_jax.data.effort import normalised_effort
from mfcl_jax.errors import InputError
from mfcl_jax.observations.catches.build import build_catches
from mfcl_jax.observations.catches.simulate import simulate_catch
from mfcl_jax.observations.catches.table import catch_table
from mfcl_jax.processes.fishing.build_effort import build_effort
from mfcl_jax.processes.recruitment.build import build_recruitment
from tests.small import AGES, small_data
from tests.stocks import at_start, stock

DATA = small_data()
INCIDENTS = DATA.incidents
FISHERY, N = INCIDENTS.fishery, len(INCIDENTS)
RECORDED = ~np.isnan(INCIDENTS.effort)
DEVIATIONS = np.random.default_rng(1).normal(0, 0.8, N)


def with_incidents(**columns):
    return replace(DATA, incidents=replace(INCIDENTS, **columns))


def changed(column, rows, value):
    values = getattr(INCIDENTS, column).copy()
    values[rows] = value
    return with_incidents(**{column: values})


def built(data=DATA, on_effort=True, **sections):
    context = stock(data, **sections)
    context.on_effort = np.broadcast_to(on_effort, len(data.incidents))
    build_recruitment(context)
    effort = build_effort(context)
    build_catches(context)
    return context, effort


def log_catchability(**catchability):
    context, effort = built(catchability={"average": 1, **catchability})
    return np.asarray(eqx.filter_jit(type(effort).log_catchability)(at_start(context, effort))), context


def term(context, key, **prediction):
    weight = SimpleNamespace(weight=prediction.get("weight"))
    given = SimpleNamespace(catch=prediction.get("catch"), schedules=weight)
    return float(jax.jit(lambda: at_start(context, context.terms[key])(given)[key])())


def own_scale(data=DATA):
    return normalised_effort(data, np.arange(5))


def test_a_fishery_on_its_own_has_a_mean_effort_of_one():
    np.testing.assert_allclose(np.bincount(FISHERY, own_scale()) / np.bincount(FISHERY), 1)


def test_effort_in_a_group_is_per_unit_of_area():
    data = replace(with_incidents(effort=np.full(N, 7.0)), regions=replace(DATA.regions, area=np.array([1.0, 3, 5])))
    effort = normalised_effort(data, np.array([0, 1, 0, 2, 3]))
    np.testing.assert_allclose(effort, np.array([2, 1, 2 / 3, 1, 1])[FISHERY])


def test_a_gap_takes_the_last_effort_or_else_the_first():
    rows = np.flatnonzero(FISHERY == 0)
    effort = own_scale(changed("effort", rows[[0, 5]], np.nan))[rows]
    assert (effort[0], effort[5]) == (effort[1], effort[4])


def test_a_walk_steps_at_each_interval_and_keeps_its_level():
    log_q, context = log_catchability(walk={"fisheries": [1, 3], "interval_months": 24, "steps": [0.1, 0.2, -0.3, 0.5]})
    by_year = {0: [0, 0, 0.1, 0.1, 0.3, 0.3], 2: [0, 0, -0.3, -0.3, 0.2, 0.2]}
    expected = [by_year.get(f, [0] * 6)[year - 2000] for f, year in zip(FISHERY, INCIDENTS.year, strict=True)]
    np.testing.assert_allclose(log_q, expected, atol=1e-15)
    assert term(context, "catchability_walk") == pytest.approx(50 * (0.01 + 0.04 + 0.09 + 0.25))


def test_a_shared_walk_is_penalised_once_and_its_variance_can_grow_with_time():
    walk = {"fisheries": [1, 3], "variance_per": "year", "weight": 6, "steps": [0.5]}
    log_q, context = log_catchability(groups=[{"fisheries": [1, 3]}], walk=walk)
    np.testing.assert_allclose(log_q, 0.5 * (np.isin(FISHERY, [0, 2]) & (INCIDENTS.year >= 2003)))
    assert term(context, "catchability_walk") == pytest.approx(6 / 3 * 0.25)


@pytest.mark.parametrize(("first_incident", "expected"), [("on_walk", 0.5), ("at_average", 0)])
def test_a_late_fishery_starts_on_the_walk_or_at_its_average(first_incident, expected):
    kept = (FISHERY != 2) | (INCIDENTS.year >= 2004)
    incidents = replace(INCIDENTS, **{name: values[kept] for name, values in vars(INCIDENTS).items()})
    lengths = replace(DATA.lengths, incident=[0], counts=DATA.lengths.counts[:1])
    walk = {"fisheries": [1, 3], "steps": [0.5], "first_incident": first_incident}
    context, effort = built(
        replace(DATA, incidents=incidents, lengths=lengths, weights=None, tags=None),
        catchability={"groups": [{"fisheries": [1, 3]}], "walk": walk},
    )
    assert np.asarray(at_start(context, effort).walk())[incidents.fishery == 2][:2].tolist() == [expected, 0.5]


def test_sine_and_cosine_give_the_papers_wave_and_penalty():
    amplitude, phase = 0.4, 0.15
    coefficients = [[amplitude * np.cos(2 * np.pi * phase), -amplitude * np.sin(2 * np.pi * phase)]]
    log_q, context = log_catchability(
        groups=[{"fisheries": [2, 4], "share": ["season"]}], season={"fisheries": [2, 4], "coefficients": coefficients}
    )
    wave = amplitude * np.sin(2 * np.pi * (INCIDENTS.month / 12 - phase))
    np.testing.assert_allclose(log_q, np.isin(FISHERY, [1, 3]) * wave, atol=1e-15)
    assert term(context, "catchability_season") == pytest.approx(2 * 0.1 * amplitude**2)


def test_knots_are_joined_by_lines_around_the_year():
    log_q, _ = log_catchability(season={"fisheries": [1], "knots": 4, "coefficients": [[0.3, 0, -0.9, 0.6]]})
    np.testing.assert_allclose(log_q[FISHERY == 0][:4], [0.2, -0.3, -0.4, 0.5])


@pytest.mark.parametrize(
    ("settings", "weight", "wide"),
    [
        ({}, 10 * np.sqrt(own_scale()), lambda x: 0.05 * np.exp(-x / 5)),
        (
            {"weight": [1, 2, 3, 4, 500], "effort_offset": 0.01, "outliers": {"floor": 1e-10}},
            np.array([1, 2, 3, 4, 500])[FISHERY] * np.sqrt(0.01 + own_scale()),
            lambda x: 0.05 * np.exp(-x / 5) + 1e-10,
        ),
        (
            {"weight_by_effort": False, "outliers": {"distribution": "cauchy", "height": 0.01, "variance_ratio": 3}},
            10,
            lambda x: 0.01 / (1 + x / 3),
        ),
        (
            {
                "weight_by_effort": False,
                "weight_by_precision": True,
                "missing_precision": 0.1,
                "outliers": {"height": 0},
            },
            10 * np.where(FISHERY == 1, 0.1, 2),
            lambda x: 0,
        ),
    ],
)
def test_the_deviations_penalty_is_the_robust_mixture(settings, weight, wide):
    data = with_incidents(precision=np.where(FISHERY == 1, np.nan, 2))
    context, _ = built(data, effort={**settings, "deviations": DEVIATIONS})
    squares = weight * DEVIATIONS**2
    expected = -np.log(np.exp(-squares) + wide(squares))[RECORDED].sum()
    assert term(context, "effort_deviations") == pytest.approx(expected, rel=1e-12)


def test_the_penalty_has_two_finite_derivatives_far_in_its_tails():
    context, _ = built()

    def penalty(size):
        bound = eqx.tree_at(lambda term: term.deviations, at_start(context, context.terms["effort_deviations"]), size)
        return bound(None)["effort_deviations"]

    far = np.full(N, 300.0)
    _, curvature = jax.jit(lambda x: jax.jvp(jax.grad(penalty), (x,), (np.ones(N),)))(far)
    np.testing.assert_allclose(curvature, RECORDED * 2 * 10 * np.sqrt(own_scale()) / 5)


def test_a_missing_catch_has_no_deviation_and_no_catch_term():
    context, effort = built(changed("catch", [0, 7], np.nan))
    assert np.setdiff1d(range(N), effort.deviating).tolist() == [0, 7]
    assert term(context, "effort_deviations") == pytest.approx(-RECORDED.sum() * np.log(1.05))
    assert term(context, "catch", catch=np.e * (1 + INCIDENTS.catch) - 1) == pytest.approx(100 * (N - 2))


def test_a_fishery_without_effort_has_its_own_weight():
    context, _ = built(changed("effort", FISHERY == 1, np.nan), effort={"deviations": 1.0 * (FISHERY == 1)})
    others = (RECORDED & (FISHERY != 1)).sum() * np.log(1.05)
    expected = -(FISHERY == 1).sum() * np.log(np.exp(-1) + 0.05 * np.exp(-1 / 5)) - others
    assert term(context, "effort_deviations") == pytest.approx(expected)


def test_parameters_that_nothing_informs_are_not_estimated():
    data = with_incidents(effort=np.where(FISHERY[11] == FISHERY, np.nan, INCIDENTS.effort))
    context, _ = built(
        data, on_effort=FISHERY != 4, effort={"weight_without_effort": 0}, catchability={"fixed_for": [1]}
    )
    assert set(np.flatnonzero(~context.parameters["catchability.average"].estimated)) == {0, FISHERY[11], 4}
    assert (~context.parameters["effort.deviations"].estimated).sum() == 1


def test_starting_catchability_is_in_proportion_to_catch_over_recruitment():
    def start(data, log_mean):
        return built(data, recruitment={"log_mean": log_mean})[0].parameters["catchability.average"].start

    np.testing.assert_allclose(start(with_incidents(catch=3 * INCIDENTS.catch), 17), 3 * np.e * start(DATA, 18))


def test_added_fish_count_in_each_catchs_own_unit():
    context, _ = built(with_incidents(catch=np.zeros(N)), catch={"added_per_age": 0.1, "weight": [1, 2, 0, 0, 0]})
    weight = np.full((len(context.timeline.elapsed), AGES), 50.0)
    expected = (FISHERY == 0).sum() * np.log(2) ** 2 + 2 * (FISHERY == 1).sum() * np.log(1.05) ** 2
    assert term(context, "catch", catch=np.zeros(N), weight=weight) == pytest.approx(expected)


def test_simulated_catches_have_standard_normal_residuals_and_keep_their_gaps():
    data, rng = changed("catch", 0, np.nan), np.random.default_rng(0)
    likelihood = built(data, catch={"weight": [1, 10, 100, 50, 5]})[0].terms["catch"]
    prediction = SimpleNamespace(catch=np.full(N, 1e4))
    tables = [catch_table(likelihood, prediction, simulate_catch(likelihood, prediction, data, rng)) for _ in range(40)]
    residuals = np.array([table["residual"] for table in tables])
    assert np.isnan(residuals[:, 0]).all()
    np.testing.assert_allclose([residuals[:, 1:].mean(), residuals[:, 1:].std()], [0, 1], atol=0.05)


SHARED = [{"fisheries": [1, 3]}]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": changed("catch", ~RECORDED, np.nan)}, "fishery 5 in 2000, month 8, week 1 has neither"),
        ({"data": changed("effort", 0, 0)}, "fishery 1 in 2000, month 2, week 1 has a catch but an effort of 0"),
        ({"data": changed("precision", 0, np.nan), "effort": {"weight_by_precision": True}}, "missing_precision"),
        ({"catchability": {"groups": SHARED * 2}}, "fishery 1 is listed twice"),
        ({"catchability": {"groups": SHARED, "walk": {"fisheries": [1]}}}, "only some of fisheries 1[+]3"),
        ({"catchability": {"groups": SHARED, "walk": {"fisheries": "all", "weight": {"1": 2}}}}, "one value"),
        ({"catchability": {"walk": {"interval_months": 12}}}, "walk.fisheries lists no fishery"),
        ({"catchability": {"walk": {"fisheries": [1], "interval_months": 99, "steps": [0.1]}}}, "takes a step"),
        ({"catchability": {"season": {"knots": 4}}}, "season.fisheries lists no fishery"),
        ({"effort": {"deviations": [0.1, 0.2]}}, f"found 2 values for start, expected {N}"),
        ({"effort": {"deviations": {"lower": -5}}}, "found bounds"),
        ({"effort": {"weight": 3}, "on_effort": False}, "no fishing mortality comes from effort"),
    ],
)
def test_a_fault_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        built(**arguments)
