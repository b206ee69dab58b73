"""A search from start to finish, on a stock with four minima that are known in closed form."""

import json
import shutil
from itertools import product

import equinox as eqx
import numpy as np
import pandas as pd
import pytest

import mfcl_jax
from mfcl_jax import InputError, ResultWarning
from mfcl_jax.advice.status import QUANTITIES
from mfcl_jax.inference.search.history import PATIENCE
from mfcl_jax.inference.search.trial import Trial
from mfcl_jax.report.contents import Contents
from mfcl_jax.report.page import render
from tests.cli.test_fitting import run, write_model
from tests.known import tiny_model
from tests.wells import bottoms, with_wells

TILTS = (3.0, 8.0)
DEPTHS = np.sort([sum(pair) for pair in product(*(bottoms(tilt)[1] for tilt in TILTS))])


def search(out=None, model=None, **options):
    return (model or with_wells(*TILTS)).fit(out, search=True, progress=False, **{"workers": 1, **options})


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    return search(tmp_path_factory.mktemp("searched") / "run")


@pytest.fixture
def trials(monkeypatch):
    """The numbers of the descents that are run. Adding "stop at N" interrupts that one."""
    numbers, run_trial = [], Trial.run

    def counted(trial, *arguments):
        if f"stop at {trial.number}" in numbers:
            numbers.remove(f"stop at {trial.number}")
            raise KeyboardInterrupt
        numbers.append(trial.number)
        return run_trial(trial, *arguments)

    monkeypatch.setattr(Trial, "run", counted)
    return numbers


def test_the_run_holds_the_deepest_minimum_and_lists_every_other(searched):
    plain = with_wells(*TILTS).fit(progress=False)
    assert plain.components["wells"] == pytest.approx(DEPTHS[-1])
    assert searched.usable and searched.components["wells"] == pytest.approx(DEPTHS[0])
    np.testing.assert_allclose(searched.values["wells"], [bottoms(tilt)[0][0] for tilt in TILTS], rtol=1e-6)
    table = pd.read_csv(searched.folder / "minima.csv")
    np.testing.assert_allclose(table["objective"] - searched.objective, DEPTHS - DEPTHS[0], atol=1e-3)
    assert table.loc[0, list(QUANTITIES)].to_dict() == pytest.approx(searched.status["estimate"].to_dict())
    assert table["times_found"].min() >= 1 and table["times_found"].sum() <= searched.summary.search.descents + 1
    assert not (searched.folder / "unfinished").exists()


def test_it_stops_by_its_rule_and_says_what_it_found(searched):
    account = searched.summary.search
    assert account.complete and account.since_gain >= PATIENCE
    assert f"found 4 distinct minima. The deepest is {DEPTHS[-1] - DEPTHS[0]:.2f} below" in searched.message
    assert searched.warnings == []  # The wells do not bear on the stock.


def test_a_minimum_is_taken_apart_by_component_and_parameter(searched):
    second = searched.minima_differences.query("minimum == 2").set_index("name")
    assert list(second.index) == ["wells", "wells (well 1)"]
    assert second["difference"]["wells"] == pytest.approx(DEPTHS[1] - DEPTHS[0], abs=1e-3)
    assert second.loc["wells (well 1)", ["deepest", "this"]].tolist() == pytest.approx(bottoms(TILTS[0])[0], abs=1e-3)


def test_the_minima_go_with_the_run_and_into_its_report(searched, tmp_path, monkeypatch):
    mfcl_jax.open_run(searched.folder, builders=searched.model.builders).save(tmp_path / "copy")
    copy = mfcl_jax.open_run(tmp_path / "copy", builders=searched.model.builders)
    pd.testing.assert_frame_equal(copy.minima, searched.minima)
    monkeypatch.setattr("mfcl_jax.report.catalogue.sections", lambda _: {})
    page = render(Contents(copy))
    assert "found 4 distinct minima" in page and "Where minimum 4 differs" in page and "wells (well 2)" in page
    plain = searched.model.fit(tmp_path / "copy", force=True, progress=False)
    assert not list((tmp_path / "copy").glob("minima*"))
    with pytest.raises(InputError, match="search=True"):
        _ = plain.minima


def test_an_interrupted_search_repeats_no_finished_descent_and_ends_the_same(searched, tmp_path, trials):
    trials.append("stop at 9")
    with pytest.raises(KeyboardInterrupt):
        search(tmp_path)
    with pytest.raises(InputError, match="--resume"):
        search(tmp_path)
    with pytest.raises(InputError, match="give --search too"):
        with_wells(*TILTS).fit(tmp_path, resume=True)
    with pytest.raises(InputError, match="another model"):
        search(tmp_path, with_wells(*TILTS, natural_mortality={"mean": 0.2}), resume=True)
    resumed = search(tmp_path, resume=True)
    assert trials == list(range(1, searched.summary.search.descents + 1))
    pd.testing.assert_frame_equal(resumed.minima, searched.minima)
    assert search(tmp_path, resume=True).objective == resumed.objective and len(trials) == trials[-1]


def test_a_search_that_ran_out_of_time_says_so_and_goes_on_when_resumed(searched, tmp_path):
    short = search(tmp_path, max_minutes=1e-9)
    assert short.usable and len(short.minima) == 1 and "stopped at its time limit" in short.message
    pd.testing.assert_frame_equal(search(tmp_path, resume=True).minima, searched.minima)


def test_a_search_from_a_saved_fit_that_finds_nothing_deeper_keeps_its_standard_errors(tmp_path):
    errors = tiny_model().fit(tmp_path, progress=False).uncertainty(progress=False).status["std_error"]
    assert len(search(tmp_path, tiny_model(), resume=True).minima) == 1
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "status.csv", index_col="quantity")["std_error"][errors.index], errors
    )


def test_a_longer_search_keeps_the_descents_of_a_saved_one(searched, tmp_path, trials, monkeypatch):
    folder = shutil.copytree(searched.folder, tmp_path / "run")
    summary = json.loads((folder / "summary.json").read_text())
    summary["search"]["complete"] = False
    (folder / "summary.json").write_text(json.dumps(summary))
    monkeypatch.setattr("mfcl_jax.inference.search.history.PATIENCE", PATIENCE + 2)
    done = searched.summary.search.descents
    assert search(folder, resume=True).objective == searched.objective and trials == [done + 1, done + 2]


def test_another_seed_takes_another_way_to_the_same_minimum(searched):
    other = search(seed=1)
    assert other.objective == pytest.approx(searched.objective) and other.folder is None
    assert other.minima["times_found"].tolist() != searched.minima["times_found"].tolist()


def test_workers_find_the_same_minimum(searched):
    assert search(workers=2).objective == pytest.approx(searched.objective)


def test_descents_on_dask_find_the_same_minimum(searched):
    distributed = pytest.importorskip("distributed")
    where = {"host": "127.0.0.1", "protocol": "tcp", "scheduler_port": 0, "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **where) as cluster:
        remote = search(workers=None, scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(remote.minima, searched.minima)


class TwoSizes(eqx.Module):
    """Wells at either side of a log mean recruitment, so steep that the catches count for little."""

    middle: np.ndarray

    def __call__(self, prediction):
        return {"wells": 1e5 * ((prediction.parameters["recruitment.log_mean"] - self.middle) ** 2 - 0.08**2) ** 2}


def test_minima_that_fit_as_well_but_differ_in_status_bring_a_warning():
    middle = tiny_model().fit(progress=False).values["recruitment.log_mean"] + 0.002
    model = tiny_model({"two": lambda context: context.add_term("wells", TwoSizes(middle))})
    with pytest.warns(ResultWarning, match=r"2 minima fit within 10 .* spawning_biomass_recent from"):
        fit = search(model=model)
    assert fit.usable and fit.minima["msy"].max() / fit.minima["msy"].min() == pytest.approx(np.exp(0.15), rel=0.02)


def test_the_command_searches(tmp_path, capsys):
    arguments = ("fit", write_model(tmp_path / "m"), "--out", tmp_path / "run")
    assert run(*arguments, "--search", "--max-minutes", "5", "--seed", "3", "--workers", "1") == 0
    assert "found one minimum" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "run" / "minima.csv")["times_found"].tolist() == [PATIENCE + 1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_minutes": 5}, "max_minutes: it has no effect without a search"),
        ({"search": True, "max_minutes": 0}, "expected a positive number"),
        ({"search": True, "max_minutes": float("nan")}, "expected a positive number"),
        ({"search": True, "seed": -1}, "expected a whole number"),
        ({"search": True, "workers": 0}, "expected 1 or more"),
        ({"search": True, "resume": True}, "from its run folder"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        tiny_model().fit(**options)
