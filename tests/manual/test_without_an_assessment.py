"""The manual's examples of the methods that need no assessment."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.manual.pages import block, run_blocks

pytestmark = pytest.mark.snippets


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*words):
    return run_blocks([block("data-poor.md", each) for each in words])


def test_the_added_fishery_gives_the_yield_of_the_pages_formulas():
    ages = np.arange(1, 13)
    pd.DataFrame({"weight": 0.3 * ages**2, "m": 0.3, "f": 0.1}).to_csv("mortality.csv", index=False)
    fishing = 0.1 + 0.1 * np.exp(-(np.log(ages / 4) ** 2) / (2 * 0.7**2))
    total = 0.3 + fishing
    expected = (fishing / total * -np.expm1(-total) * np.exp(total - total.cumsum()) * 0.3 * ages**2).sum()
    summary = run("SmallFishFishery(peak")["result"].summary
    assert summary.loc["yield_per_recruit", "estimate"] == pytest.approx(expected)


def test_the_lengths_of_a_steady_stock_give_its_asymptotic_length():
    edges = np.arange(30, 81)
    counts = -np.diff(((80 - edges) / 50) ** 2.5) * 1e5
    pd.DataFrame({"length": edges[:-1] + 0.5, "count": counts.round(), "year": 2013}).to_csv("lengths.csv", index=False)
    estimates = run("mfcl-jax lengths", "result = analyse_lengths")["result"].estimates
    assert estimates.loc["all", "linf"] == pytest.approx(80, abs=2)
    assert Path("lengths.png").exists()


def test_a_stock_rebuilds_and_a_misspecified_assessment_reads_mortality_as_recruitment():
    names = run("stock.at_age  #", "found = principal_components", "path = simulate_stock", "true = ", "estimated = ")
    biomass = np.ravel(names["path"].spawning_biomass)
    assert biomass[29] < biomass[-1] / 2
    assert sum(names["found"].variance_share) == pytest.approx(1)
    assert np.log(np.asarray(names["estimated"])[..., 20:100, 0]).std() > 0.3


def test_a_rule_of_ones_own_is_tried_beside_the_trend_rule():
    assert len(run("trial = evaluate_rule", "def towards_target")["trial"].performance) == 1000


def test_tags_that_die_at_a_known_rate_give_it_back():
    lengths, days = np.array([35, 60, 80]), np.arange(5, 1000, 10)
    caught = 1e5 * 0.3 / 0.8 * -np.expm1(-0.8 * 10 / 365.25) * np.exp(-0.8 * (days - 5) / 365.25)
    pd.DataFrame({"length": lengths, "count": 100_000}).to_csv("releases.csv", index=False)
    rows = [pd.DataFrame({"length": length, "days": days, "count": caught.round()}) for length in lengths]
    pd.concat(rows).to_csv("recaptures.csv", index=False)
    rates = run("fit = fit_tag_attrition")["fit"].rates
    np.testing.assert_allclose(rates[["m", "f"]], [[0.5, 0.3]] * 3, rtol=0.02)
