"""Whole grids on the tiny stock, on this machine and on a Dask cluster."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from threading import Thread

import numpy as np
import pandas as pd
import pytest

import mfcl_jax
from mfcl_jax import grids
from mfcl_jax.cli import main
from mfcl_jax.studies.jobs import steps
from tests.conftest import ROOT
from tests.grids import gate, wait_until, write_grid
from tests.results.test_writers import held_by_another_process


@pytest.fixture(autouse=True)
def no_report(request, monkeypatch):
    """Drawing costs more than these fits do, so only the test of the report draws."""
    if "report" not in request.node.name:
        monkeypatch.setattr(grids, "render_grid", lambda grid: "")


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(grids, "render_grid", lambda grid: "")
        return run(write_grid(folder), folder / "out", builders={"gate": gate})


def run(path, out, **options):
    return mfcl_jax.run_grid(
        path, out, progress=False, **(options if "scheduler" in options else {"workers": 1, **options})
    )


def reused(grid):
    return [member.outcome.reused for member in grid.members]


def test_a_member_equals_that_model_fitted_alone(local):
    model = mfcl_jax.load(local.folder.parent / "model.toml")
    table = pd.read_csv(local.folder / "grid.csv", index_col="member")
    assert table["converged"].all() and table["msy"].nunique() == 6
    for name, row in table.iterrows():
        alone = model.with_settings({"natural_mortality.mean": row.mortality, "catchability.average": row.catchability})
        expected = alone.fit(progress=False).status["estimate"]
        np.testing.assert_allclose(row[expected.index].astype(float), expected, rtol=1e-6)
        assert mfcl_jax.open_run(local.folder / "members" / name, builders={"gate": gate}).converged


def mortalities(*values):
    return f'[axes.m]\nsetting = "natural_mortality.mean"\nvalues = {list(values)}\n'


def test_a_rerun_does_only_what_is_missing_or_changed(tmp_path):
    assert not any(reused(run(write_grid(tmp_path, mortalities(0.2, 0.3)), tmp_path / "out")))
    shutil.rmtree(tmp_path / "out" / "members" / "m-0.2")
    path = write_grid(tmp_path, mortalities(0.1, 0.2, 0.3) + "weights = [1, 1, 5]")
    assert reused(run(path, tmp_path / "out")) == [False, False, True]
    assert reused(run(write_grid(tmp_path, mortalities(0.3)), tmp_path / "out", force=True)) == [False]
    path = write_grid(tmp_path, mortalities(0.3), weight_at_length={"scale": 3e-5})
    assert reused(run(path, tmp_path / "out")) == [False]


def test_a_study_that_is_being_run_is_refused(tmp_path):
    with held_by_another_process(tmp_path / "out"), pytest.raises(mfcl_jax.InputError, match="another proc"):
        run(write_grid(tmp_path), tmp_path / "out")


def test_a_run_folder_serves_as_the_base(local, tmp_path):
    path = tmp_path / "grid.toml"
    path.write_text(f"model = {json.dumps(str(local.folder / 'base'))}\n{mortalities(0.4)}")
    grid = run(path, tmp_path / "out", builders={"gate": gate})
    assert grid.base.summary.evaluations < local.base.summary.evaluations
    np.testing.assert_allclose(grid.table["msy"], local.table["msy"].iloc[-1], rtol=1e-6)


def test_an_axis_that_changes_nothing_is_pointed_out(tmp_path):
    grid = run(write_grid(tmp_path, '[axes.h]\nsetting = "lengths.sample_divisor"\nvalues = [5, 9]'), tmp_path / "out")
    assert "The axis h changes no status quantity" in grid.message


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_bad_members_are_listed_in_the_report_and_left_out_and_labels_stay_text(tmp_path, capsys):
    levels = {
        "=1+1": "",
        "<script>": '"natural_mortality.mean" = 0.4',
        "stops": '"natural_mortality.mean" = 0.1, "fit.max_evaluations" = 1',
        "fails": '"recruitment.log_mean" = 1e6',
    }
    text = "".join(f'[[axes.a.levels]]\nname = "{name}"\nsettings = {{ {each} }}\n' for name, each in levels.items())
    with pytest.raises(SystemExit) as stopped:
        main(["grid", str(write_grid(tmp_path, text)), "--out", str(tmp_path / "out"), "--workers", "1"])
    assert stopped.value.code == 3
    table, page = pd.read_csv(tmp_path / "out" / "grid.csv"), (tmp_path / "out" / "report.html").read_text("utf-8")
    assert table["a"].tolist() == ["'=1+1", "<script>", "stops", "fails"]
    assert table["ensemble_weight"].tolist() == [0.5, 0.5, 0, 0]
    median = pd.read_csv(tmp_path / "out" / "ensemble.csv", index_col="quantity")["median"]["msy"]
    assert median == pytest.approx(table["msy"][:2].mean())
    for shown in (page, capsys.readouterr().out):
        assert "a-stops: not converged" in shown and "a-fails: failed" in shown and "50% of the weight" in shown
    assert "<script>" not in page and "&lt;script&gt;" in page and page.count("<figure>") == 5


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_grid_with_no_usable_member_still_has_its_table_and_report(tmp_path):
    grid = run(write_grid(tmp_path, '[axes.r]\nsetting = "recruitment.log_mean"\nvalues = [1e6]'), tmp_path / "out")
    assert not grid.complete and grid.ensemble["median"].isna().all() and grid.risks["probability"].isna().all()
    assert "0 of 1 members" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_adding_hessians_keeps_the_fits_and_one_member_has_its_own_intervals(tmp_path, monkeypatch):
    axis = mortalities(0.4)
    run(write_grid(tmp_path, axis), tmp_path / "out")
    monkeypatch.setattr(steps, "fit_model", None)
    grid = run(write_grid(tmp_path, f'uncertainty = "hessian"\n{axis}'), tmp_path / "out")
    own = grid.fit("m-0.4").status[["estimate", "lower", "upper"]]
    np.testing.assert_allclose(grid.ensemble[["median", "lower", "upper"]], own, rtol=1e-3)
    assert grid.table["msy_upper"].item() == own["upper"]["msy"] > own["estimate"]["msy"]


def test_a_full_disk_leaves_the_earlier_results_whole(tmp_path, monkeypatch):
    run(write_grid(tmp_path, mortalities(0.2)), tmp_path / "out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").rglob("*") if path.is_file()}
    path, writes, flush = write_grid(tmp_path, mortalities(0.2), weight_at_length={"scale": 3e-5}), [], os.fsync

    def filling(descriptor):
        writes.append(flush(descriptor))
        if len(writes) > 4:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(mfcl_jax.InputError, match="No space left"):
        patch.setattr(os, "fsync", filling)
        run(path, tmp_path / "out")
    assert all(file.read_bytes() == content for file, content in before.items())
    assert run(path, tmp_path / "out").complete


@contextmanager
def started(*arguments, cwd, **variables):
    environment = {**os.environ, "PYTHONPATH": str(ROOT), **{name: str(value) for name, value in variables.items()}}
    with subprocess.Popen([sys.executable, *arguments], cwd=cwd, env=environment, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def test_dask_gives_the_local_table_though_a_worker_and_then_the_driver_are_killed(local, tmp_path):
    distributed = pytest.importorskip("distributed")
    path, builders, homes = write_grid(tmp_path), {"gate": gate}, [tmp_path / "doomed", tmp_path / "spared"]
    with ExitStack() as stack:
        quiet = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        where = ("--scheduler-file", str(tmp_path / "scheduler.json"))
        stack.enter_context(started("-m", "dask", "scheduler", "--port", "0", *quiet, *where, cwd=tmp_path))
        workers = []
        for home in homes:
            home.mkdir()
            options = ("--nthreads", "1", "--no-nanny", "--local-directory", str(home), *quiet, *where)
            workers += [stack.enter_context(started("-m", "dask", "worker", *options, cwd=home, GATE=home))]
            (home / "limit").write_text("0")
        with distributed.Client(scheduler_file=where[1], timeout=600) as client:
            client.wait_for_workers(2, timeout=600)
            address = client.scheduler.address

        def kill_a_busy_worker():
            try:
                wait_until(lambda: any(homes[0].glob("member *")))
            finally:
                workers[0].kill()
                (homes[1] / "limit").unlink()

        killer = Thread(target=kill_a_busy_worker)
        killer.start()
        remote = run(path, tmp_path / "remote", scheduler=address, builders=builders)
        killer.join()
        assert any(homes[0].glob("member *")) and remote.complete
        assert (tmp_path / "remote" / "grid.csv").read_text() == (local.folder / "grid.csv").read_text()

        for entry in homes[1].glob("member *"):
            entry.unlink()
        (homes[1] / "limit").write_text("2")
        script = (
            "import mfcl_jax, tests.grids\n"
            f"mfcl_jax.run_grid('grid.toml', 'killed', scheduler={address!r}, builders={{'gate': tests.grids.gate}})"
        )
        with started("-c", script, cwd=tmp_path):
            wait_until(lambda: len(list(tmp_path.glob("killed/members/*"))) == 2)
        (homes[1] / "limit").unlink()
        again = run(path, tmp_path / "killed", scheduler=address, builders=builders)
    assert again.base.reused and sum(reused(again)) == 2
    pd.testing.assert_frame_equal(again.table, local.table)
