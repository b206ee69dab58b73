import re
import shutil
import warnings

import numpy as np
import pytest

import mfcl_jax
from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.multifan.export.folder import prepare_export
from mfcl_jax.multifan.export.par import Results
from mfcl_jax.multifan.files.par import read_par
from tests.multifan import simulated

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_jax.errors.InputWarning")

# Other forms of nearly every process than those of the plain simulated runs.
VARIED = {
    "effort": "1 226 1  1 227 1  1 173 3  1 184 1  2 33 1  2 73 1  2 81 2  2 88 1  2 89 1  2 135 1  2 136 1  2 162 1"
    "  -2 57 2  -3 57 3  -3 61 4  -4 74 2  -4 16 1  -1 71 1  1 141 11  -999 69 1  1 400 2  1 398 1  1 305 0"
    "  -1 29 1  -2 29 2  -3 29 3  -4 29 3",
    "catch": "1 155 4  1 216 2  1 217 2  1 218 1  2 109 3  1 121 2  2 94 2  2 95 8  1 373 1  1 374 3  1 393 1"
    "  1 377 1  1 378 3  -999 73 2  -999 93 1  2 198 0  -999 33 1",
}


def moved(model):
    """Values of which every estimate differs from its start, as after a fit."""
    vector = model.stated_vector()
    vector = vector + np.random.default_rng(0).choice([-1, 1], len(vector)) * 0.01
    return {name: np.asarray(value) for name, value in model.stated_objective.parameter_map(vector).items()}


def export(model, folder, values=None, force=False):
    """The objective, and the remarks."""
    prediction, components = model.evaluate(values)
    prepared = prepare_export(Results(model, prediction, components, 0.25), folder)
    prepared.write(force)
    return sum(components.values()), prepared.remarks


def imported_again(folder, frq, **companions):
    """The model of an exported .par file, with the original data and the exported files of selectivity blocks."""
    [par] = folder.glob("[0-9][0-9].par")
    frq = shutil.copy(frq, folder)
    return mfcl_jax.load(mfcl_jax.import_assessment(frq, par, folder / "again", **companions))


def simulated_again(folder, run):
    return imported_again(folder, run.file("frq"), tag=run.file("tag"), age_length=run.file("age_length"))


def objective(model):
    return sum(model.evaluate()[1].values())


@pytest.fixture(scope="module")
def model(on_effort, tmp_path_factory):
    return mfcl_jax.load(on_effort.imported(tmp_path_factory.mktemp("imported")))


def test_the_par_file_holds_the_simulated_truth(model, on_effort, tmp_path):
    export(model, tmp_path)
    ours, truth = read_par(tmp_path / "03.par"), on_effort.run().par
    for name in ("relative_recruitment", "initial_population", "catchability", "initial_level", "sv"):
        np.testing.assert_allclose(getattr(ours, name), getattr(truth, name), atol=1e-12, err_msg=name)
    for name in ("selectivity", "effort_deviations", "catchability_deviations"):
        np.testing.assert_allclose(getattr(ours, name), getattr(truth, name), atol=1e-12, err_msg=name)
    np.testing.assert_allclose(ours.fish_pars[:2, 0], [simulated.AMPLITUDE, simulated.PHASE])
    np.testing.assert_allclose(ours.ini.movement, simulated.MOVEMENT)


@pytest.mark.parametrize("conditioned_on", VARIED)
def test_a_script_s_model_is_imported_again_after_every_estimate_has_moved(conditioned_on, tmp_path):
    run = simulated.simulate(tmp_path / "run", conditioned_on)
    with run.file("doitall").open("a") as script:
        script.write(f"mfclo64 sim.frq 03.par 04.par -file - <<LAST\n{VARIED[conditioned_on]}\nLAST\n")
    for name, text in {"selblocks": "2004", "selblocks_ff16": "0 0 0 0 1", "selseas_ff16": "0 0 0 0 1"}.items():
        (run.folder / f"{name}.dat").write_text(text)
    model = mfcl_jax.load(run.imported(tmp_path / "model", "ini", doitall=run.file("doitall")))
    values = moved(model)
    expected, remarks = export(model, tmp_path / "out", values)
    assert remarks == []
    again = simulated_again(tmp_path / "out", run)
    assert objective(again) == pytest.approx(expected, rel=1e-10)
    assert again.n_parameters == model.n_parameters
    for name in (name for name, parameter in model.parameters.items() if parameter.estimated.any()):
        np.testing.assert_allclose(again.start[name], values[name], atol=1e-9, err_msg=name)


def test_changed_settings_are_written_as_flags_and_values(model, on_effort, tmp_path):
    changes = {
        "stock_recruitment.steepness": 0.65,
        "natural_mortality.at_age": np.linspace(0.4, 0.2, simulated.AGES),
        "lengths.sample_divisor": {"default": 50, "2": 10},
        "recruitment.penalties.change": 3,
        "status.recent_fishing": {"first_year": 2003, "last_year": 2005},
    }
    expected, remarks = export(model.with_settings(changes), tmp_path)
    par = read_par(tmp_path / "03.par")
    assert (par.ini.steepness, par.flags.fish[49].tolist(), par.flags.age[111]) == (0.65, [50, 10, 50, 50], 3)
    assert (par.flags.age[148], par.flags.age[155], remarks) == (16, 4, [])
    assert objective(simulated_again(tmp_path, on_effort)) == pytest.approx(expected, rel=1e-10)


def test_a_setting_that_no_flag_holds_is_named_and_takes_away_an_earlier_par_file(model, tmp_path):
    export(model, tmp_path)
    _, [remark] = export(model.with_settings({"lengths.sample_divisor": 12.5}), tmp_path, force=True)
    assert re.match(r"03\.par was not written: .* lengths\.sample_divisor", remark)
    names = {"plot.rep", "plot-03.par.rep", "length.fit", "catch.rep", "test_plot_output"}
    assert {path.name for path in tmp_path.iterdir()} == names


def test_a_setting_of_status_that_no_flag_holds_is_named_beside_the_par_file(model, tmp_path):
    _, [remark] = export(model.with_settings({"status.recent_biomass": {"periods": 6}}), tmp_path)
    assert "do not carry status.recent_biomass" in remark and (tmp_path / "03.par").exists()


def test_a_model_that_keeps_no_flags_or_has_builders_gets_no_par_file(model, tmp_path):
    plain = type(model)(model.spec.model_copy(update={"imported": None}), model.data)
    assert "01.par was not written: the model has no MULTIFAN-CL flags" in export(plain, tmp_path / "plain")[1][0]
    own = type(model)(model.spec, model.data, {"my_prior": lambda context: None})
    assert "no counterpart of the builders my_prior" in export(own, tmp_path / "own")[1][0]
    assert not list(tmp_path.glob("*/*.par"))


def test_multifan_cls_own_phases_are_followed_and_never_replaced(model, on_effort, tmp_path):
    shutil.copy(on_effort.file("par"), tmp_path)
    for _ in range(2):
        export(model, tmp_path, force=True)
    assert sorted(path.name for path in tmp_path.glob("*.par*")) == ["03.par", "04.par", "plot-04.par.rep"]
    assert (tmp_path / "03.par").read_text() == on_effort.file("par").read_text()
    with pytest.raises(InputError, match="give --force"):
        export(model, tmp_path)


@pytest.mark.filterwarnings("ignore::mfcl_jax.ResultWarning")
def test_a_run_folder_alone_gives_a_par_file_with_its_own_figures(model, tmp_path):
    model.at_start(tmp_path / "run")
    fit = mfcl_jax.open_run(tmp_path / "run")
    with warnings.catch_warnings(action="error", category=InputWarning):
        paths = mfcl_jax.export_assessment(fit, tmp_path / "out")
    assert sorted(paths) == sorted((tmp_path / "out").glob("[!.]*"))
    lines = (tmp_path / "out" / "03.par").read_text().splitlines()
    headings = "Objective function value", "The number of parameters", "Maximum magnitude gradient value"
    figures = [float(lines[lines.index(f"# {heading}") + 1]) for heading in headings]
    assert figures == [fit.objective, model.n_parameters, fit.summary.max_gradient]
