"""From a grid file to its members. Nothing here is fitted."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import mfcl_jax
from mfcl_jax.formats.model_file import plain
from mfcl_jax.inputs.dataset import write_dataset
from mfcl_jax.studies.grid import design
from mfcl_jax.studies.grid.plan import read_plan
from tests.conftest import ROOT
from tests.grids import AXES, write_grid
from tests.known import CATCH, tiny_model

MORTALITY = '[axes.m]\nsetting = "natural_mortality.mean"\n'
LEVEL = '[[axes.a.levels]]\nname = "x"\n'
RANDOM = 'design = "random"\nmembers = 3\n'
DRAWN = f'{MORTALITY}drawn_from = {{ distribution = "LogNormal", loc = -1.2, scale = 0.2 }}\n'


def members(folder, text, **sections):
    plan = read_plan(write_grid(folder, text, **sections))
    return {point.name: (point.weight, plain(job.spec)) for point, job in zip(plan.points, plan.jobs, strict=True)}


def values(found):
    return [(w, s["natural_mortality"]["mean"], s["catchability"]["average"]) for w, s in found.values()]


def test_a_factorial_has_every_combination_with_the_product_of_the_weights(tmp_path):
    found = members(tmp_path, AXES)
    assert values(found) == [(w, m, q) for w, m in [(1, 0.2), (2, 0.3), (1, 0.4)] for q in (0.1, 0.2)]
    assert next(iter(found)) == "mortality-0.2_catchability-0.1"


def test_one_at_a_time_counts_the_base_once(tmp_path):
    found = members(tmp_path, f'design = "one_at_a_time"\n{AXES}')
    assert list(found) == ["base", "mortality-0.2", "mortality-0.4", "catchability-0.1"]
    assert values(found) == [(2, 0.3, 0.2), (1, 0.2, 0.2), (1, 0.4, 0.2), (2, 0.3, 0.1)]


def test_random_draws_follow_their_distributions_and_stay_as_the_grid_grows(tmp_path):
    levels = '[axes.q]\nsetting = "catchability.average"\nvalues = [0.1, 0.2, 0.3]\nweights = [1, 0, 3]\n'
    plan = read_plan(write_grid(tmp_path, RANDOM + DRAWN + levels))
    larger = plan.grid.model_copy(update={"members": 2000})
    points = design.random(larger, design.listed_choices(larger, plan.base.spec), plan.base.spec)
    m, q = (np.array([point.choices[axis].label for point in points]) for axis in "mq")
    assert stats.kstest(np.log(m), stats.norm(-1.2, 0.2).cdf).pvalue > 0.01
    assert set(q) == {0.1, 0.3} and np.mean(q == 0.3) == pytest.approx(0.75, abs=0.03)
    fitted = [(job.spec.natural_mortality.mean.start, plain(job.spec)["catchability"]["average"]) for job in plan.jobs]
    assert fitted == list(zip(m[:3], q[:3], strict=True))


def test_a_level_changes_several_settings_and_takes_others_out(tmp_path):
    text = f"""settings = {{ "growth.sd" = 8 }}
    {LEVEL}unset = ["natural_mortality.mean"]
    settings = {{ "natural_mortality.lorenzen.scale" = 0.4, "selectivity.groups.1.width" = 2 }}"""
    ((_, settings),) = members(tmp_path, text).values()
    assert settings["natural_mortality"] == {"lorenzen": {"scale": 0.4}}
    assert (settings["selectivity"]["groups"][0]["width"], settings["growth"]["sd"]) == (2, 8)


def test_values_can_multiply_a_list_or_a_default(tmp_path):
    text = "".join(
        f'[axes.{name}]\nsetting = "{key}"\nvalues = [0.5]\nmultiply = true\n'
        for name, key in [("a", "reproduction.maturity_at_age"), ("b", "lengths.sample_divisor")]
    )
    ((_, settings),) = members(tmp_path, text).values()
    assert settings["reproduction"]["maturity_at_age"] == [0, 0, 0.5, 0.5, 0.5]
    assert settings["lengths"]["sample_divisor"] == plain(tiny_model().spec.lengths.sample_divisor) / 2


def test_a_data_file_is_found_from_the_grid_file(tmp_path):
    data = tiny_model().data
    (tmp_path / "grids").mkdir()
    write_dataset(tmp_path / "grids", "high", replace(data, incidents=replace(data.incidents, catch=2 * CATCH)))
    write_grid(tmp_path)
    path = tmp_path / "grids" / "grid.toml"
    path.write_text('model = "../model.toml"\n[axes.c]\nsetting = "data.frq"\nvalues = ["../tiny.frq", "high.frq"]')
    np.testing.assert_array_equal([job.data.incidents.catch for job in read_plan(path).jobs], [CATCH, 2 * CATCH])


def test_any_label_gives_a_folder_of_its_own_inside_the_grid(tmp_path):
    labels = ["../../up", "a b", "a/b", "A B", "é", "x" * 300]
    names = list(members(tmp_path, "".join(f'[[axes.".".levels]]\nname = "{label}"\n' for label in labels)))
    assert len({name.casefold() for name in names}) == len(labels)
    assert all("/" not in name and name[0] != "." and len(name) <= 80 for name in names)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_a_grid_file_from_windows_reads_the_same(tmp_path, encoding):
    path = write_grid(tmp_path, f'title = "Révision"\n{AXES}')
    clean = read_plan(path).grid
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").rstrip().encode(encoding))
    assert read_plan(path).grid == clean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (AXES.replace("mortality.mean", "mortality.maen"), "unknown key 'maen'; did you mean 'mean'"),
        (AXES.replace("natural_", "natral_"), "did you mean 'natural_mortality'"),
        (AXES.replace("weights", "wieghts"), "axes.mortality: unknown key 'wieghts'; did you mean 'weights'"),
        (AXES.replace("[1, 2, 1]", "[1, 2]"), "found 2 weights, expected one for each of 3"),
        (AXES.replace("[1, 2, 1]", "[0, 0, 0]"), "only weights of 0"),
        (AXES.replace("[1, 2, 1]", "[1, -2, nan]"), r"weights\[2\]: found -2"),
        (AXES.replace("0.4]", "0.2]"), "found 0.2 twice"),
        (AXES.replace("0.4]", "-0.4]"), "member mortality--0.4_catchability-0.1: natural_mortality.mean"),
        (AXES.replace("0.4]", '"high"]'), "found 'high', expected a number"),
        (AXES.replace("catchability.average", "natural_mortality"), "both change natural_mortality.mean"),
        (AXES.replace("axes.mortality", "axes.msy"), "has a column of that name"),
        (f"format_version = 2\n{AXES}", "format version 2"),
        (f"members = 5\n{AXES}", "members: expected a number with"),
        (f"sampling = {{ chains = 2 }}\n{AXES}", 'expected "nuts"'),
        (f'uncertainty = "nuts"\nsampling = {{ min_draws = 50, max_draws = 20 }}\n{AXES}', "sampling: min_draws"),
        (DRAWN, 'expected "random"'),
        (RANDOM + DRAWN.replace("LogNormal", "Lognormal"), "axes.m.drawn_from: .*did you mean 'LogNormal'"),
        (RANDOM.replace("3", "1000000000") + DRAWN, "less than or equal to 10000"),
        ("".join(f'[axes.a{i}]\nsetting = "k{i}"\nvalues = [1, 2]\n' for i in range(30)), "1,073,741,824 members"),
        (f"{LEVEL}settings = {{ growth.sd = 8 }}", 'each whole key in quotes, such as "growth.sd"'),
        (f'{LEVEL}unset = ["growth.sdd"]', "did you mean 'growth.sd'"),
        (f'{LEVEL}settings = {{ "data.frq" = "absent.frq" }}', "absent.frq"),
        (f'{LEVEL}settings = {{ "status.fishery_multiplier" = [1, 2] }}', "status.fishery_multiplier: found 2"),
        ('[axes.r]\nsetting = "recruitment.log_mean"\nvalues = [2]\nmultiply = true', "expected fixed numbers"),
        (MORTALITY, "expected one of values, drawn_from and levels"),
        ("", "axes: this setting is required"),
        (AXES[:-5], "not valid TOML"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_is_fitted(tmp_path, text, message):
    with pytest.raises(mfcl_jax.InputError, match=f"grid.toml: .*{message}"):
        mfcl_jax.run_grid(write_grid(tmp_path, text), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_shipped_example_is_found_from_any_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(read_plan(ROOT / "models" / "grid-example.toml").points) == 12
