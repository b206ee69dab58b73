import json

import numpy as np
import pandas as pd
import pytest

from mfcl_jax.errors import InputError
from mfcl_jax.lifehistory import fit_tag_attrition
from tests.lifehistory.commands import run
from tests.lifehistory.tagging import SETTINGS, F, M, simulate_tags


@pytest.fixture(scope="module")
def tags():
    releases, recaptures = simulate_tags(np.random.default_rng(0), early_multiplier=4)
    return releases.groupby("length").sum(), recaptures


@pytest.fixture(scope="module")
def fit(tags):
    return fit_tag_attrition(*tags, **SETTINGS, excluded_periods=2)


def test_simulated_rates_are_recovered_once_the_unmixed_periods_are_excluded(fit):
    assert fit.converged
    assert 0.7 < fit.dispersion < 1.3
    for name, true in (("m", M), ("f", F)):
        assert (np.abs(fit.rates[name] - true) < 3 * fit.rates[f"{name}_std_error"]).all()
        assert (fit.rates[f"{name}_std_error"] < 0.1 * true).all()


def test_the_rates_become_age_classes_whose_errors_follow_theirs(fit):
    estimated = fit.cohort(2e-5, 3.0)
    # From 30 cm, a fish takes 0.712 of a year to reach the second group.
    in_first = np.log(130 / 105) / 0.3 - 0.5
    m = fit.rates["m"].to_numpy()
    np.testing.assert_allclose(
        estimated.cohort.natural[[0, 2, -1]], [m[0] / 4, in_first * m[0] + (0.25 - in_first) * m[1], m[2] / 4]
    )
    assert estimated.cohort.weight[0] == pytest.approx(2e-5 * (160 - 130 * np.exp(-0.3 / 8)) ** 3)
    error = estimated.std_errors(lambda cohort: cohort.fishing[-1])
    assert error == pytest.approx(fit.rates["f_std_error"].iloc[-1] / 4)


def test_the_hawaii_tags_converge_with_mortality_well_above_the_assessments(reference):
    folder = reference / "hawaii-tags"
    fit = fit_tag_attrition(
        folder / "yft_rel.txt",
        folder / "yft_rec.txt",
        groups=[20, 40, 50, 60, 70, 80, 90, 100],
        linf=166.4,
        k=0.2515,
        max_days=1400,
        excluded_periods=3,
        retention=0.85347,
    )
    assert fit.converged
    assert fit.recaptures["observed"].sum() == 972
    # The assessment's highest M is 0.5 a quarter.
    assert (fit.rates["m_lower"].loc[:80] / 4 > 0.5).all()


@pytest.mark.parametrize(
    ("recapture", "options", "message"),
    [
        ((41, 5), {}, "line 2: found the length 41, at which no fish was released"),
        ((40, -5), {}, "line 2: found '-5'"),
        ((60, 5), {}, "only 0 releases"),
        ((40, 5), {}, "no tag was recaptured in the group from 55"),
        ((40, 5), {"excluded_periods": 200}, "no tag was recaptured"),
        ((40, 5), {"groups": [50, 70]}, "found '40', expected a number of 50 or more"),
        ((40, 5), {"groups": [30, 170]}, "increasing lengths below linf"),
        ((40, 5), {"retention": 1.2}, "retention: found 1.2"),
        ((40, 5), {"period_days": 1e-6}, "periods for 2 release lengths"),
    ],
)
def test_tags_that_cannot_be_fitted_are_refused(recapture, options, message):
    releases = pd.DataFrame({"length": [40, 60], "count": [10, 0]})
    with pytest.raises(InputError, match=message):
        fit_tag_attrition(releases, pd.DataFrame([recapture], columns=["length", "days"]), **SETTINGS | options)


def test_the_command_reads_spreadsheets_and_exits_3_if_a_rate_is_not_determined(tags, fit, tmp_path, capsys):
    files = tmp_path / "releases.csv", tmp_path / "recaptures.csv"
    tags[0].to_csv(files[0], sep=";")
    tags[1].value_counts().to_csv(files[1], sep="\t", encoding="utf-16")
    options = [
        "--groups=30,55,75",
        "--linf=160",
        "--k=0.3",
        "--retention=0.85",
        "--max-days=1000",
        "--excluded-periods=2",
    ]
    run("tag-attrition", *files, *options, "--shedding=0.1", "--json", "--plot", tmp_path / "tags.svg")
    assert [row["m"] for row in json.loads(capsys.readouterr().out)["rates"]] == pytest.approx(fit.rates["m"].tolist())
    # Shedding alone would lose tags faster than they vanish, which leaves nothing for M.
    run("tag-attrition", *files, *options, "--shedding=5", status=3)
    assert "do not determine M from 30" in capsys.readouterr().out
