from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from mfcl_jax.advice.status import QUANTITIES
from mfcl_jax.studies.grid.effects import axis_effects
from mfcl_jax.studies.grid.ensemble import pooled_draws, risks, summarise, weighted_quantiles
from mfcl_jax.studies.grid.member import Member, lognormal_draws


def member(name, weight, estimate, spread=0.0, problem=None, uncertainty="hessian"):
    """Every quantity has the same distribution, and they are independent."""
    status = pd.DataFrame({"estimate": estimate, "std_error": estimate * spread}, index=list(QUANTITIES))
    outcome = SimpleNamespace(status=status, problem=problem, measured={"correlation": np.eye(len(QUANTITIES))})
    return Member(SimpleNamespace(name=name, weight=weight), outcome, uncertainty)


def test_whole_weights_act_as_repeats():
    values, repeats = np.array([3.0, 1, np.nan, 7, 4]), np.array([1, 2, 5, 3, 2])
    probabilities = [0.025, 0.25, 0.5, 0.625, 0.9]
    expected = np.nanquantile(np.repeat(values, repeats), probabilities, method="averaged_inverted_cdf")
    np.testing.assert_array_equal(weighted_quantiles(values, repeats / 10, probabilities), expected)


def test_the_ensemble_is_the_weighted_mixture_of_the_usable_members():
    members = [member("a", 1, 0.8, 0.2), member("b", 3, 1.3, 0.1), member("c", 9, 50.0, 0.1, "not converged")]
    parts, shares = [stats.lognorm(0.2, scale=0.8), stats.lognorm(0.1, scale=1.3)], np.array([0.25, 0.75])

    def below(x):
        return shares @ [part.cdf(x) for part in parts]

    draws = pooled_draws(members, seed=0)
    found = summarise(draws).loc["msy"]
    for column, probability in {
        "lower": 0.025,
        "lower_80": 0.1,
        "median": 0.5,
        "upper_80": 0.9,
        "upper": 0.975,
    }.items():
        assert found[column] == pytest.approx(optimize.brentq(lambda x, p=probability: below(x) - p, 0, 9), rel=0.005)
    between = shares.prod() * (parts[0].mean() - parts[1].mean()) ** 2
    assert found.structural_share == pytest.approx(between / (between + shares @ [p.var() for p in parts]), abs=0.005)
    both = shares @ [part.cdf(1) * part.sf(1) for part in parts]
    np.testing.assert_allclose(risks(draws, 0.7).probability, [below(0.7), below(1), 1 - below(1), both], atol=0.003)
    pd.testing.assert_frame_equal(draws, pooled_draws(members, seed=0))


def test_draws_keep_the_correlation_of_quantities_even_when_it_is_perfect():
    correlation = np.array([[1, -1, np.nan], [-1, 1, np.nan], [np.nan] * 3])
    draws = lognormal_draws(np.array([2, 0.5, 0]), np.array([0.4, 0.1, 0]), correlation, 100, np.random.default_rng(0))
    np.testing.assert_allclose(draws[:, 0] * draws[:, 1], 1, rtol=1e-6)
    assert draws[:, 0].std() > 0.2 and not draws[:, 2].any()


def test_members_with_no_value_are_counted_and_left_out_of_that_quantity():
    members = [member(str(i), 1, x, uncertainty="none") for i, x in enumerate([0.5, np.nan, 2.0, 3.0])]
    draws = pooled_draws(members, seed=0)
    assert summarise(draws).loc["msy", ["median", "missing"]].tolist() == [2, 0.25]
    assert risks(draws, 0.2).probability["overfished"] == pytest.approx(1 / 3)


def effects(table, drawn=()):
    axes = {name: SimpleNamespace(drawn_from=name in drawn or None) for name in "ab"}
    filled = table.assign(**dict.fromkeys(QUANTITIES, table["y"]))
    return axis_effects(SimpleNamespace(axes=axes), filled).loc["msy"]


def test_an_effect_in_a_factorial_is_the_range_of_the_weighted_level_means():
    table = pd.DataFrame({"a": list("xxyyzz"), "b": [1, 2] * 3, "y": [1.0, 2, 4, 9, 5, 7]})
    table["ensemble_weight"] = np.outer([1, 2, 1], [3, 1]).ravel()
    cells = table["y"].to_numpy().reshape(3, 2)
    mean = np.average(table["y"], weights=table["ensemble_weight"])
    expected = [np.ptp(cells @ [0.75, 0.25]) / mean, np.ptp([0.25, 0.5, 0.25] @ cells) / mean]
    np.testing.assert_allclose(effects(table), expected)


def test_an_effect_allows_for_the_other_axes_and_is_missing_where_they_are_confounded():
    table = pd.DataFrame({"a": [0.1, 0.2, 0.6, 0.9], "b": list("xxyy"), "ensemble_weight": 1.0})
    table["y"] = 5 + 2 * table["a"]
    np.testing.assert_allclose(effects(table, drawn=["a"]), [1.6 / 5.9, 0], atol=1e-12)
    assert effects(table.assign(a=[1, 1, 2, 2])).isna().all()
