import numpy as np
import pytest
from numpy.polynomial import polynomial
from numpy.testing import assert_allclose

from mfcl_jax.data.recruitment_basis import contrasts, year_polynomials
from mfcl_jax.errors import InputError
from mfcl_jax.processes.recruitment.build import build_recruitment
from tests.stocks import call, components, recruiting_in, stock

SHARES = np.array([0.5, 0.3, 0.2])
NOISE = np.random.default_rng(1).normal(0, 0.5, (24, 4))


def test_recruits_and_their_penalties_are_those_of_the_paper():
    phi, delta = NOISE[:, 0] - NOISE[:, 0].mean(), NOISE[:, 1:]
    context = stock(recruitment={"log_mean": 12, "shares": SHARES, "deviations": phi, "regional_deviations": delta})
    gamma = np.exp(delta) / (np.exp(delta) @ SHARES)[:, None]
    assert_allclose(call(context, build_recruitment(context)), np.exp(12 + phi)[:, None] * SHARES * gamma)
    found = components(context)
    assert_allclose(found["recruitment_deviations"], 1.4 * (phi**2).sum() + 0.1 * ((phi[4:] - phi[:-4]) ** 2).sum())
    assert_allclose(found["regional_recruitment"], 0.1 * (np.log(gamma) ** 2).sum())


def test_the_constraints_leave_no_spare_parameter():
    context = stock()
    build_recruitment(context)
    free = [
        len(context.parameters[f"recruitment.{name}"].free) for name in ("deviations", "shares", "regional_deviations")
    ]
    assert free == [23, 2, 23 * 2]


@pytest.mark.parametrize(
    ("kind", "mean"), [("arithmetic_mean", np.mean), ("geometric_mean", lambda x: np.exp(np.log(x).mean()))]
)
def test_the_last_recruitments_are_a_mean_of_those_estimated(kind, mean):
    deviations = NOISE[:21, 0] - NOISE[:21, 0].mean()
    context = stock(recruitment={"deviations": deviations, "fixed_last_periods": 3, "last_periods_at": kind})
    total = call(context, build_recruitment(context)).sum(1)
    assert_allclose(total[21:], mean(total[:21]))


def test_zero_mean_regional_deviations_leave_the_geometric_mean_alone():
    settings = {"regional_form": "zero_mean", "regional_deviations": NOISE[:23, 1:], "fixed_last_regional_periods": 1}
    context = stock(recruitment={"log_mean": 0, "shares": SHARES, **settings})
    recruits = call(context, build_recruitment(context))
    assert_allclose(recruits.prod(1), SHARES.prod())
    assert_allclose(recruits[-1], SHARES)


def test_recruitment_in_one_season_is_counted_once():
    recruits = np.zeros((4, 3), bool)
    recruits[2, :2] = True
    context = stock(recruiting_in(recruits), recruitment={"log_mean": np.log(100)})
    assert_allclose(call(context, build_recruitment(context)), np.tile(50 * recruits, (6, 1)))
    assert context.parameters["recruitment.regional_deviations"].shape == (6, 2)


def test_polynomials_stay_orthonormal_and_true_at_high_degree():
    basis = year_polynomials(73, 71, 2, 2)
    assert_allclose(basis @ basis.T, np.eye(71), atol=1e-13)
    assert_allclose(basis[:, 0], basis[:, 1], atol=1e-13)
    # Multiplying a polynomial by the year raises its degree by just one.
    assert_allclose(np.triu(basis * np.clip(np.arange(73), 1, 71) @ basis.T, 2), 0, atol=1e-11)


def test_contrasts_span_exactly_the_seasons_and_regions_that_recruit():
    recruits = np.array([[1, 1, 0], [0, 0, 0], [1, 1, 1], [1, 0, 1]], bool)
    patterns = np.concatenate(list(contrasts(recruits).values())).reshape(-1, 12)
    assert_allclose(patterns.T @ patterns, np.diag(recruits.ravel()), atol=1e-13)


def test_a_year_effect_of_three_terms_is_a_quadratic_about_the_mean():
    polynomials = {"year": {"terms": 3, "coefficients": [[1.0, 2.0]]}}
    context = stock(recruitment={"log_mean": 10, "polynomials": polynomials})
    log_total = np.log(call(context, build_recruitment(context)).sum(1))
    assert_allclose(log_total.mean(), 10)
    assert_allclose(polynomial.polyfit(np.arange(24) // 4, log_total, 5)[3:], 0, atol=1e-10)
    assert_allclose(((log_total - 10) ** 2).sum() * 3, 5)
    assert_allclose(components(context)["recruitment_polynomials"], 0.05)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fixed_last_periods": 24}, "fewer than the model's 24"),
        ({"shares": [0.5, 0.5, 0.5]}, "sum to 1"),
        ({"penalties": {"regional_size": [1, 2]}}, "each of 3 regions"),
        ({"polynomials": {"year": {"terms": 7}}}, "at most 6"),
        ({"polynomials": {}, "fixed_last_periods": 2}, "no effect with polynomials"),
    ],
)
def test_bad_recruitment_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        build_recruitment(stock(recruitment=settings))
