import re

import numpy as np
import pandas as pd
import pytest

import mfcl_jax
from mfcl_jax.cli import main
from mfcl_jax.formats.tables.finding import find_tables
from mfcl_jax.inputs.example import shipped, write_example
from mfcl_jax.model.mistakes import likely_mistakes
from mfcl_jax.parameters.registry import bind

MODEL = shipped("models/two-regions.toml")


@pytest.fixture
def frames():
    return {name: pd.read_csv(path) for name, path in find_tables(shipped("data/two-regions")).items()}


def mistakes(frames, settings=None):
    return "\n".join(likely_mistakes(mfcl_jax.from_tables(frames, MODEL).with_settings(settings or {})))


@pytest.mark.parametrize(
    ("table", "rows", "column", "factor", "warning"),
    [
        ("catch", "fishery == 'South troll'", "catch", 1000, r"4 \(South troll\) takes .* in tonnes, and not kg"),
        ("catch", "fishery == 'North longline' and year > 2010", "effort", 1000, "catch rate of fishery 1 .* 2011"),
        ("indices", "year >= 2005", "index", 1000, "index of fishery 5 .* around 2005; did a unit change"),
        ("catch", "fishery == 'South troll'", "catch", 0, r"fishery 4 \(South troll\) has no catch"),
        ("lengths", "fishery == 'South troll'", "count", 0, "South troll. has no size samples"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*a sample with no fish")
def test_a_usual_mistake_in_the_data_is_named(frames, table, rows, column, factor, warning):
    frames[table].loc[frames[table].eval(rows), column] *= factor
    assert re.search(warning, mistakes(frames))


def test_biology_in_other_units_is_named(frames):
    assert "is it for kg and cm" in mistakes(frames, {"weight_at_length.scale": 0.015})
    in_mm = mistakes(frames, {"growth.first_length": 330, "growth.last_length": 1150})
    assert "outside the length bins" in in_mm
    assert "are the samples and growth in the same unit" in in_mm


def test_large_fish_heaped_in_the_last_bin_are_named(frames):
    frames["lengths"].loc[frames["lengths"].eval("length_cm > 100"), "length_cm"] = 135
    with pytest.warns(mfcl_jax.InputWarning, match="counts are added"):
        assert "of its fish in the last length bin" in mistakes(frames)


def test_a_mistyped_year_and_a_stray_region_are_named(frames):
    frames["regions"].loc[2] = [3, "Total", 2]
    assert "region Total has no fishery" in mistakes(frames)
    frames["catch"].loc[0, "year"] = 1895
    assert "no data between 1895 and 1995" in mistakes(frames)


def test_check_lists_each_fishery_and_warns_only_of_an_unused_table(tmp_path, capsys, frames):
    path = write_example(tmp_path, name="two-regions")
    (tmp_path / "weights.csv").touch()
    with pytest.raises(SystemExit, match="0"):
        main(["check", str(path)])
    printed = capsys.readouterr()
    tonnes = frames["catch"].query("fishery == 'South troll'")["catch"].sum()
    tags = frames["recaptures"].query("fishery == 'South troll'")["count"].sum()
    assert re.search(rf"4 South troll +South +1998-2024 +27 +{tonnes:,} t +27 +- +23 +{tags}\n", printed.out)
    assert re.fullmatch(r"warning: .*weights\.csv is not used; .*\n", printed.err)


def later(rows, year):
    return pd.concat([rows, rows.tail(1).assign(year=year)])


def in_shares(rows, whole):
    return rows.assign(count=whole * rows["count"] / rows.groupby(["fishery", "year"])["count"].transform("sum"))


def scaled(rows, where, factor):
    return rows.assign(catch=rows["catch"].astype(float).mask(rows.eval(where), rows["catch"] * factor))


@pytest.mark.parametrize(
    ("table", "edit", "warning"),
    [
        ("catch", lambda rows: later(rows, 2031), "no catch is recorded in 2025 to 2030"),
        ("catch", lambda rows: rows.query("year != 1996"), "no catch is recorded in 1996,"),
        ("catch", lambda rows: later(rows, 2025), "the last year, 2025, lacks the rows .*North longline"),
        ("indices", lambda rows: later(rows, 2026), r"the catches end in 2024, .*South survey\) run to 2026"),
        ("catch", lambda rows: scaled(rows, "year >= 2023", 0), "every catch in 2023 to 2024 is 0"),
        ("catch", lambda rows: scaled(rows, "year == 2024", 1e-3), "the catch in the last year, 2024, is .* less"),
        ("catch", lambda rows: scaled(rows, "fishery == 'South troll' and year == 2015", 30), "as much in 2015"),
        ("lengths", lambda rows: in_shares(rows, 1), "each sum to 1, .* proportions"),
        ("lengths", lambda rows: in_shares(rows, 100), "each sum to 100, .* percentages"),
    ],
)
@pytest.mark.filterwarnings("ignore::mfcl_jax.InputWarning")
def test_missing_catches_and_samples_that_are_not_counts_are_named(frames, table, edit, warning):
    frames[table] = edit(frames[table])
    if "1996" in warning:
        frames["lengths"] = frames["lengths"].query("year != 1996")
    assert re.search(warning, mistakes(frames))


def test_size_samples_that_carry_no_weight_are_named(frames):
    fish = frames["lengths"]["count"].sum()
    assert "together count as only 2 fish" in mistakes(frames, {"lengths.sample_divisor": fish / 2})


def test_a_closure_that_the_status_passes_over_is_no_mistake(frames):
    frames["catch"] = scaled(frames["catch"], "year >= 2023", 0)
    assert mistakes(frames, {"status.recent_fishing": {"periods": 3, "omit_last": 2}}) == ""
    assert mistakes(frames, {"status.recent_fishing": {"first_year": 2020, "last_year": 2022}}) == ""
    assert "every catch" in mistakes(frames, {"status.recent_fishing": {"first_year": 2020, "last_year": 2023}})


@pytest.mark.parametrize(
    ("key", "value", "warning"),
    [
        ("natural_mortality.mean", 2, "fewer than 1 recruit in 100,000"),
        ("natural_mortality.mean", 0.03, "76% of the stock would be in the last age class"),
        ("reproduction.maturity_curve.inflection", 750, "almost no spawners"),
        ("reproduction.maturity_curve.inflection", 0.75, "even the recruits are all mature"),
    ],
)
def test_mortality_or_maturity_that_no_fish_has_is_named(frames, key, value, warning):
    assert warning in mistakes(frames, {key: value})


def test_spawners_that_outweigh_the_stock_and_rigid_penalties_are_named(frames):
    model = mfcl_jax.from_tables(frames, MODEL).with_settings({"reproduction.departure_sd": 5})
    schedules = bind(model.context.biology, {**model.start, "reproduction.departures": 2.0})()
    assert f"counts {np.exp(2) * schedules.maturity.max():.3g} times its" in "".join(likely_mistakes(model, schedules))
    assert "is a standard deviation of 0.001" in mistakes(frames, {"recruitment.penalties.curvature": 5e5})
    assert "groups.2.shrinkage = 1e+06 holds" in mistakes(frames, {"selectivity.groups.2.shrinkage": 1e6})
    assert "third_differences = 1e+06 holds" in mistakes(frames, {"selectivity.penalties.third_differences": 1e6})
