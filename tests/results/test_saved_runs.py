"""Runs saved by earlier releases still open, and no fault in writing one loses what was there."""

import json
import os
import shutil
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mfcl_jax
from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats import atomic
from mfcl_jax.results import run_folder
from mfcl_jax.results.checkpoint import Checkpoint
from mfcl_jax.results.fit import Fit
from mfcl_jax.results.sampling import Checkpoints
from tests.release.make import HERE as RELEASE

SAVED = [RELEASE / "run", *sorted((Path(__file__).parent.parent / "saved_runs").glob("version-*"))]
STORED = ["summary.json", "estimates.json", "hessian.npz", "posterior.nc", "inputs/model.toml"]

pytestmark = pytest.mark.filterwarnings("error::mfcl_jax.errors.InputWarning")


def whole(fit):
    return fit.objective, fit.uncertainty().status, fit.posterior.draws


def files_of(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def newest():
    return mfcl_jax.open_run(SAVED[-1])


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(SAVED[-1], tmp_path / "run")


@pytest.mark.parametrize("folder", SAVED, ids=lambda folder: folder.name)
def test_a_run_of_each_format_version_opens_whole_and_gives_its_objective_again(folder):
    before, fit = files_of(folder), mfcl_jax.open_run(folder)
    _, status, draws = whole(fit)
    assert fit.model.evaluate(fit.values)[1] == pytest.approx(fit.components, rel=1e-8, abs=1e-8)
    population = pd.read_csv(folder / "population.csv")
    np.testing.assert_allclose(fit.population.spawning_biomass.values.ravel(), population.spawning_biomass, rtol=1e-8)
    pd.testing.assert_frame_equal(status, pd.read_csv(folder / "status.csv", index_col="quantity"))
    assert draws["msy"].shape == (2, 10)
    # The Hessian means nothing unless the free parameters are still laid out and scaled as they were.
    np.testing.assert_allclose(fit.model.to_vector(fit.values), fit.uncertainty().analysis.vector, atol=1e-6)
    assert files_of(folder) == before


def state_version(path, version):
    if path.suffix == ".json":
        path.write_text(json.dumps({"format_version": version}))
    elif path.suffix == ".npz":
        np.savez(path, format_version=version)
    elif path.suffix == ".nc":
        xr.Dataset(attrs={"format_version": version}).to_netcdf(path, engine="h5netcdf")
    else:
        path.write_text(f"format_version = {version}")


@pytest.mark.parametrize("name", STORED)
def test_a_newer_file_is_refused_by_its_name_and_version(copy, name):
    state_version(copy / name, 99)
    with pytest.raises(InputError, match=f"{name}: it has format version 99"):
        whole(mfcl_jax.open_run(copy))


def test_a_newer_checkpoint_is_refused_by_its_name_and_version(newest, tmp_path):
    fitting, sampling = Checkpoint(tmp_path, newest.model), Checkpoints(tmp_path)
    sampling.save(1, {})
    for path, load in ((fitting.path, fitting.load), (sampling.folder / "1.npz", lambda: sampling.load(1))):
        state_version(path, 99)
        with pytest.raises(InputError, match=f"{path.name}: it has format version 99"):
            load()


@pytest.mark.parametrize("name", STORED[:-1])
def test_a_file_cut_short_is_refused_by_name(copy, name):
    os.truncate(copy / name, (copy / name).stat().st_size // 2)
    with pytest.raises(InputError, match=f"{name}: .*(damaged|not valid)"):
        whole(mfcl_jax.open_run(copy))


def test_inputs_changed_since_the_fit_are_warned_of(copy):
    path = copy / run_folder.MODEL
    path.write_text(path.read_text().replace("[population]", '[population]\nbiomass_timing = "before_movement"'))
    with pytest.warns(InputWarning, match="have changed since the fit"):
        mfcl_jax.open_run(copy)


def other_results(fit):
    """The same run under another title, with its Hessian and posterior still on disk."""
    other = Fit(fit.model, fit.values, fit.summary.model_copy(update={"title": "new"}), fit.folder)
    other.prediction = fit.prediction
    return other


@contextmanager
def room_for(size):
    """The system refuses to write a file beyond this size, as it would on a full disk."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_full_disk_leaves_every_file_as_it_was(newest, copy):
    before, other = files_of(copy), other_results(newest)
    whole(other)
    for write in (lambda: other.save(copy, force=True), lambda: other.posterior.write(copy / "posterior.nc")):
        with pytest.raises(InputError, match="cannot be written"), room_for(20_000):
            write()
        assert before.items() <= files_of(copy).items()
        assert not list(copy.rglob(f"{atomic.PARTIAL}*"))


def test_a_stop_at_any_step_of_replacing_a_run_is_made_good_when_it_is_opened(newest, tmp_path, monkeypatch):
    rename, other = Path.replace, other_results(newest)
    other.save(tmp_path / "new")
    for name in run_folder.DERIVED:
        (tmp_path / "new" / name).unlink(missing_ok=True)
    expected = files_of(tmp_path / "new")
    for stop in count():
        folder = shutil.copytree(SAVED[-1], tmp_path / str(stop))
        shutil.copytree(tmp_path / "new", folder / run_folder.UNFINISHED / "results")
        steps = count()

        def stopping(path, target, steps=steps, stop=stop):
            if next(steps) == stop:
                raise KeyboardInterrupt
            return rename(path, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", stopping)
            try:
                run_folder.finish_replacing(folder)
                break
            except KeyboardInterrupt:
                pass
        assert run_folder.read_summary(folder).title == "new"
        assert files_of(folder) == expected
    assert stop == len(expected)


def test_a_run_saved_over_itself_keeps_its_hessian_and_posterior(newest, copy):
    fit = other_results(newest)
    fit.folder = copy
    fit.save(copy, force=True)
    assert whole(mfcl_jax.open_run(copy))[2].identical(newest.posterior.draws)
