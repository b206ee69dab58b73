"""One writer at a time, only onto its own estimates, and never over its inputs."""

import hashlib
import json
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest

import mfcl_jax
from mfcl_jax import diagnostics
from mfcl_jax.cli import main
from mfcl_jax.errors import InputError
from mfcl_jax.formats import locking
from mfcl_jax.results import run_folder
from mfcl_jax.results.additions import extend_posterior
from mfcl_jax.results.posterior import Posterior
from tests.release.make import HERE as RELEASE
from tests.results.test_saved_runs import files_of

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_jax.errors.ResultWarning")

HOLD = """
import pathlib, sys
from mfcl_jax.formats.locking import writing
with writing(pathlib.Path(sys.argv[1]), make=True):
    print("held", flush=True)
    sys.stdin.read()
"""
ADDITIONS = {
    "hessian": lambda fit: fit.uncertainty(force=True),
    "sample": lambda fit: fit.sample(force=True),
    "report": mfcl_jax.write_report,
    "runs test": diagnostics.runs_test,
    "jitter": diagnostics.jitter,
}


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr(locking, "SECONDS_OF_WAITING", 0)


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(RELEASE / "run", tmp_path / "run")


@pytest.fixture(scope="module")
def other():
    model = mfcl_jax.load(RELEASE / "stock" / "model.toml")
    return model.with_settings({"natural_mortality.mean": 0.4}).at_start()


@contextmanager
def held_by_another_process(folder):
    """The process is killed at the end, so it leaves its lock file."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLD, folder], **pipes) as process:
        try:
            assert process.stdout.readline().strip() == b"held"
            yield
        finally:
            process.kill()


def command(*words):
    with pytest.raises(SystemExit) as stopped:
        main([str(word) for word in words])
    return stopped.value.code


def test_a_fit_whose_run_was_replaced_adds_nothing_to_it_and_can_be_saved_elsewhere(run, other, tmp_path):
    stale = mfcl_jax.open_run(run)
    other.save(run, force=True)
    before = files_of(run)
    for add in (lambda fit: fit.uncertainty(), *ADDITIONS.values()):
        with pytest.raises(InputError, match="from other estimates or another model than this fit's"):
            add(stale)
    assert files_of(run) == before
    stale.save(tmp_path / "elsewhere")
    assert mfcl_jax.open_run(tmp_path / "elsewhere").objective == stale.objective


def test_a_fit_does_not_read_the_hessian_or_posterior_of_other_estimates_of_its_model(run):
    own = mfcl_jax.open_run(run)
    stale = mfcl_jax.Fit(own.model, own.model.start, own.summary, run)
    assert own.has_uncertainty and own.has_posterior
    assert not stale.has_uncertainty and not stale.has_posterior


def test_checks_of_earlier_draws_do_not_replace_a_later_posterior(run):
    earlier, later = mfcl_jax.open_run(run), mfcl_jax.open_run(run).posterior
    extend_posterior(earlier, {"first": earlier.posterior.statistics})
    assert "first" in mfcl_jax.open_run(run).posterior.data
    Posterior(later.data.isel(draw=slice(5))).write(run / "posterior.nc")
    with pytest.raises(InputError, match="sampled again"):
        extend_posterior(earlier, {"second": earlier.posterior.statistics})


def test_a_run_in_use_can_be_read_but_not_written_until_its_writer_is_killed(run, other):
    with held_by_another_process(run):
        before, fit = files_of(run), mfcl_jax.open_run(run)
        assert fit.uncertainty().status["std_error"].notna().any() and fit.posterior.draws.sizes["draw"] == 10
        replacements = [
            lambda fit: fit.model.fit(run, force=True),
            lambda fit: fit.model.fit(run, resume=True),
            lambda fit: fit.model.at_start(run, force=True),
            lambda _: other.save(run, force=True),
            lambda fit: extend_posterior(fit, {}),
        ]
        for write in (*ADDITIONS.values(), *replacements):
            with pytest.raises(InputError, match="another process is writing"):
                write(fit)
        assert files_of(run) == before

        staged = shutil.copytree(RELEASE / "run", run / "unfinished" / "results")
        with pytest.raises(InputError, match="another process is writing"):
            mfcl_jax.open_run(run)
        assert files_of(staged) == files_of(RELEASE / "run")
    other.save(run, force=True)
    assert mfcl_jax.open_run(run).objective == other.objective and not (run / locking.LOCK).exists()


def test_a_run_is_not_replaced_under_a_diagnostic_but_takes_another_diagnostic(run, other):
    with held_by_another_process(run / "diagnostics" / "jitter"):
        with pytest.raises(InputError, match="running this diagnostic"):
            other.save(run, force=True)
        assert diagnostics.runs_test(mfcl_jax.open_run(run)).folder.is_dir()


def test_a_lock_file_does_not_make_a_folder_count_as_used(other, tmp_path):
    (tmp_path / locking.LOCK).touch()
    other.save(tmp_path)
    assert (tmp_path / "summary.json").exists()


def test_a_folder_that_cannot_be_locked_is_still_read(run, monkeypatch):
    def read_only(*_):
        raise PermissionError

    monkeypatch.setattr(locking.FileLock, "acquire", read_only)
    assert mfcl_jax.open_run(run).sample(resume=True).draws.sizes["draw"] == 10


@pytest.mark.parametrize("verb", ["fit", "evaluate"])
def test_a_model_kept_in_inputs_is_not_replaced_by_the_runs_copy(tmp_path, verb, capsys):
    shutil.copytree(RELEASE / "stock", tmp_path / "inputs")
    before = files_of(tmp_path)
    assert command(verb, tmp_path / "inputs" / "model.toml", "--out", tmp_path, "--force") == 2
    assert "is one of the inputs" in capsys.readouterr().err and files_of(tmp_path) == before


def test_a_table_with_the_name_of_a_result_is_not_replaced(tmp_path):
    folder = shutil.copytree(RELEASE / "stock", tmp_path / "stock")
    (folder / "catch.csv").rename(folder / "status.csv")
    (folder / "model.toml").write_text((folder / "model.toml").read_text().replace("catch.csv", "status.csv"))
    with pytest.raises(InputError, match=r"status\.csv is one of the inputs"):
        mfcl_jax.load(folder / "model.toml").at_start(folder, force=True)


def test_a_run_is_refitted_from_its_own_inputs_which_keep_their_comments(run):
    path = run / run_folder.MODEL
    path.write_text("# My note\n" + path.read_text().replace("mean = 0.3", "mean = 0.4"))
    before, model = files_of(path.parent), mfcl_jax.load(path)
    with pytest.raises(InputError, match="is one of the inputs"):
        model.with_settings({"natural_mortality.mean": 0.5}).at_start(run, force=True)
    model.at_start(run, force=True)
    assert files_of(path.parent) == before
    assert mfcl_jax.open_run(run).has_uncertainty is False and run_folder.holds(run, model, model.start)


def test_a_runs_untouched_copies_give_way_to_a_variant_of_its_model(other, tmp_path):
    other.save(tmp_path)
    mfcl_jax.open_run(tmp_path).model.with_settings({"natural_mortality.mean": 0.5}).at_start(tmp_path, force=True)
    assert mfcl_jax.open_run(tmp_path).parameters["natural_mortality.mean"].item() == 0.5


def test_nothing_computed_from_a_run_is_written_over_it(run):
    before = files_of(run)
    with pytest.raises(InputError, match="is one of the inputs"):
        mfcl_jax.write_report(mfcl_jax.open_run(run), run / run_folder.MODEL)
    assert command("reweight", run, "catch.weight=40", "--out", run / "status.csv", "--force") == 2
    assert command("power-scaling", run, "--out", run / "posterior.nc", "--force") == 2
    assert files_of(run) == before


def test_a_study_does_not_replace_the_run_that_it_starts_from(run, tmp_path):
    run.rename(tmp_path / "base")
    (tmp_path / "grid.toml").write_text((RELEASE / "stock" / "grid.toml").read_text().replace("model.toml", "base"))
    with pytest.raises(InputError, match="is one of the inputs"):
        mfcl_jax.run_grid(tmp_path / "grid.toml", tmp_path, force=True)
    fit = mfcl_jax.open_run((tmp_path / "base").rename(tmp_path / "jitter-1"))
    with pytest.raises(InputError, match="is one of the inputs"):
        diagnostics.jitter(fit, starts=1, out=tmp_path, force=True)


def test_checksums_are_of_the_files_in_inputs_and_those_of_the_originals_are_kept(tmp_path):
    def checksum(path):
        return hashlib.sha256(path.read_bytes()).hexdigest()

    mfcl_jax.load(RELEASE / "stock" / "model.toml").at_start(tmp_path / "first")
    mfcl_jax.open_run(tmp_path / "first").save(tmp_path / "run")
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert sorted(summary["checksums"].values()) == sorted(map(checksum, (tmp_path / "run" / "inputs").iterdir()))
    assert summary["source_checksums"]["catch"] == checksum(RELEASE / "stock" / "catch.csv")


def test_a_zeroed_block_anywhere_in_a_posterior_is_refused(run):
    path, posterior = run / "posterior.nc", mfcl_jax.open_run(run).posterior
    posterior.write(path)
    whole = path.read_bytes()
    assert Posterior.read(path, posterior.notes["estimates"]).draws.identical(posterior.draws)
    for start in (*range(0, len(whole), 512), len(whole) - 512):
        damaged = (whole[:start] + bytes(512) + whole[start + 512 :])[: len(whole)]
        if damaged != whole:
            path.write_bytes(damaged)
            with pytest.raises(InputError, match="it is damaged"):
                Posterior.read(path, posterior.notes["estimates"])


def test_restarts_added_to_a_finished_fit_run_once_when_it_is_resumed(run):
    saved = mfcl_jax.open_run(run)
    model = mfcl_jax.load(RELEASE / "stock" / "model.toml")
    assert model.fit(run, resume=True).summary.evaluations == saved.summary.evaluations
    model = model.with_settings({"fit.restarts": [{"recruitment.log_mean": 1.05}]})
    restarted = model.fit(run, resume=True, progress=False)
    assert restarted.summary.evaluations > saved.summary.evaluations + 3
    assert restarted.objective == pytest.approx(saved.objective, abs=1e-8)
    assert model.fit(run, resume=True).summary.evaluations == restarted.summary.evaluations
