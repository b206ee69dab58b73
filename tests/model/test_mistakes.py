import re

import pandas as pd
import pytest

import mfcl_jax
from mfcl_jax.cli import main
from mfcl_jax.formats.tables.finding import find_tables
from mfcl_jax.inputs.example import shipped, write_example
from mfcl_jax.model.mistakes import likely_mistakes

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
