import json

import numpy as np
import pandas as pd
import pytest

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.lifehistory import analyse_lengths
from tests.lifehistory.commands import run

LINF, K, Z, T0 = 80.0, 0.3, 0.9, -0.5
UNSUITABLE = pd.DataFrame({"length": [30, 31, 32, 70], "count": [1000, 100, 10, 9]})


def steady_state(width=0.1, fish=1e12):
    """Expected counts above 30 cm: the share that outlives a length is (1 - L / Linf) ^ (Z / k)."""
    edges = np.linspace(30, LINF, round(50 / width) + 1)
    counts = -np.diff(((LINF - edges) / 50) ** (Z / K)) * fish
    return pd.DataFrame({"length": edges[:-1] + width / 2, "count": counts.round()})


def test_bonito_gives_the_published_estimates(reference):
    path = reference / "bonito" / "lengths.csv"
    for options, expected in (({}, [71.61263, 2.72491]), ({"weighted": False, "from_length": 47}, [73.53005, 3.09351])):
        estimates = analyse_lengths(path, replicates=0, **options).estimates.loc["all"]
        assert estimates[["linf", "z_over_k"]].round(5).tolist() == expected


def test_a_steady_state_returns_its_true_values_by_every_method():
    result = analyse_lengths(steady_state(), class_width=0.1, k=K, t0=T0, l50=40, from_length=30, replicates=0)
    found = result.estimates.loc["all"]
    assert found[["linf", "z_over_k", "z", "z_mean_length", "z_catch_curve"]].tolist() == pytest.approx(
        [LINF, 3, Z, Z, Z], rel=1e-3
    )
    assert result.reference_lengths["lopt"] == pytest.approx(LINF * 2 / 3, rel=1e-3)
    assert found["share_above_l50"] == pytest.approx(0.8**3)
    assert found["share_optimal"] == pytest.approx((32 / 50) ** 3 - (64 / 3 / 50) ** 3, rel=1e-3)
    # Fish reach 30 cm at 1.067 years, so the first 0.067 of age 1 is not caught.
    late = np.log(80 / 50) / K + T0 - 1
    ages = result.ages.xs("all")
    assert ages["vulnerability"][:4].tolist() == pytest.approx(
        [0, np.expm1(Z * (1 - late)) / np.expm1(Z), 1, 1], abs=2e-3
    )
    assert ages["count"].sum() == pytest.approx(1e12)


def test_bootstrap_intervals_are_as_wide_as_the_spread_between_simulated_years():
    rng, classes = np.random.default_rng(0), steady_state(width=1)
    shares = classes["count"] / classes["count"].sum()
    years = pd.concat([classes.assign(year=year, count=rng.multinomial(2000, shares)) for year in range(1950, 2010)])
    found = analyse_lengths(years, by_year=True, class_width=1, replicates=60).estimates.drop("all")
    for name, true in (("linf", LINF), ("z_over_k", Z / K)):
        assert found[name].mean() == pytest.approx(true, rel=0.03)
        assert (found[f"{name}_upper"] - found[f"{name}_lower"]).mean() == pytest.approx(
            4 * found[name].std(), rel=0.25
        )


def test_raised_counts_take_their_intervals_from_the_number_measured():
    measured = steady_state(width=1, fish=2000)
    raised = measured.assign(count=measured["count"] * 100.5)
    with pytest.warns(InputWarning, match="intervals will be too narrow"):
        analyse_lengths(raised, replicates=2)
    found = analyse_lengths(raised, sample_size=int(measured["count"].sum()), replicates=200).estimates
    expected = analyse_lengths(measured, replicates=200).estimates
    assert found["linf_upper"].item() == pytest.approx(expected["linf_upper"].item(), rel=0.01)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (UNSUITABLE, {}, "expected one between -1 and 0"),
        (UNSUITABLE[:2], {}, "found 2 length classes"),
        (UNSUITABLE, {"from_length": 100}, "found 0 length classes"),
        (UNSUITABLE.assign(count=0), {}, "every count is zero"),
        (UNSUITABLE, {"by_year": True}, "a column named year"),
        (UNSUITABLE, {"class_width": 2}, "lengths 1 apart"),
        (UNSUITABLE, {"k": -1}, "k: found -1"),
        (UNSUITABLE, {"t0": -1}, "needs k too"),
    ],
)
def test_a_sample_that_cannot_support_the_method_gets_a_message(table, options, message):
    with pytest.raises(InputError, match=message):
        analyse_lengths(table, **options)


def test_the_command_reports_an_unsuitable_year_and_goes_on(tmp_path, capsys):
    table = pd.concat([steady_state(width=1, fish=1e6).assign(year=2001), UNSUITABLE.assign(year=2002)])
    (tmp_path / "saved.csv").write_text(
        "Simulated\n\n" + table.to_csv(sep=";", decimal=",", index=False) + "50;NA;2001\n"
    )
    run(
        "lengths",
        tmp_path / "saved.csv",
        "--by-year",
        "--k=0.3",
        "--replicates=20",
        "--json",
        "--plot",
        tmp_path / "lengths.svg",
    )
    output = capsys.readouterr()
    printed = json.loads(output.out)
    assert printed["linf"] == analyse_lengths(table, replicates=0).estimates["linf"].item()
    assert printed["years"]["2002"]["linf"] is None
    assert "year 2002: the Powell-Wetherall line has a slope" in output.err
    run("lengths", tmp_path / "saved.csv", "--k=0.3", "--replicates=0")
    assert "z_catch_curve" in capsys.readouterr().out
