"""The tutorial on two sexes, run as it stands."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mfcl_jax
from mfcl_jax import diagnostics
from tests.manual.pages import blocks, run_blocks

pytestmark = pytest.mark.snippets


def test_sexed_tables_go_to_a_report_whose_intervals_hold_the_truth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_blocks(blocks("docs/two-sexes.md"))
    fit, uncertainty = names["fit"], names["uncertainty"]
    first = mfcl_jax.open_run("first")
    assert first.model.spec.population.sexes == 2 and first.converged and not first.warnings
    assert fit.converged and uncertainty.reliable and not fit.warnings
    assert first.model.data == mfcl_jax.load("tables/model.toml").data

    true = json.loads(Path("tables/true-parameters.json").read_text(encoding="utf-8"))
    population = pd.read_csv("tables/true-population.csv").groupby("year").sum()
    lengths = true["growth.last_length"] * np.exp([0, true["growth.male_offsets.last_length"]])
    for estimates, truth in (
        (uncertainty.at_age["mean_length"].sel(age=12), lengths),
        (uncertainty.parameters["natural_mortality.male_offsets"], true["natural_mortality.male_offsets"]),
        (uncertainty.series["spawning_biomass"].isel(time=-1), population["spawning_biomass"].iloc[-1]),
    ):
        assert np.all((estimates.sel(statistic="lower") < truth) & (truth < estimates.sel(statistic="upper")))
    assert "Sex ratio at length" in Path("run/report.html").read_text(encoding="utf-8")

    series = diagnostics.runs_test(fit).table.query("data == 'length'")
    assert series.groupby("fishery")["sex"].agg(list).tolist() == [["", "F", "M"], [""], ["F", "M"], ["F", "M"]]
    assert diagnostics.francis_weights(fit).table["samples"].tolist() == [55, 25, 50, 50]
