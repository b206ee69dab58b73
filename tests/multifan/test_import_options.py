"""An import's check of itself, its options, and the file that it writes for a person to edit."""

import tomllib
import warnings
from dataclasses import replace

import numpy as np
import pytest

import mfcl_jax
from mfcl_jax.cli import main
from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.inputs.convert import convert
from mfcl_jax.multifan.importer.versions import recorded_objective
from mfcl_jax.results.review.imported import disagreement_with_import
from mfcl_jax.studies.diagnostics.peel import peeled_model
from mfcl_jax.studies.diagnostics.peel_data import peeled_data
from tests.multifan import simulated
from tests.multifan.simulated import simulate


def command(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main([str(argument) for argument in arguments])
    return stopped.value.code


def import_command(run, out, *options):
    files = ["--tag", run.file("tag"), "--age-length", run.file("age_length")]
    return command("import", run.file("frq"), run.file("par"), *files, "--out", out, *options)


def total(model):
    return sum(model.evaluate()[1].values())


@pytest.fixture(scope="module")
def objective(on_effort, tmp_path_factory):
    return total(mfcl_jax.load(on_effort.imported(tmp_path_factory.mktemp("plain"))))


def alarms(model):
    return [doubt.text for doubt in disagreement_with_import(model)]


def recording(folder, objective, switches="", **options):
    return mfcl_jax.load(simulate(folder, objective=objective, switches=switches).imported(folder / "m", **options))


@pytest.mark.parametrize(("sign", "gap", "warns"), [(1, 0.09, False), (1, -0.11, True), (-1, 0, False), (-1, 5, True)])
def test_a_gap_of_more_than_a_tenth_is_warned_of_whatever_sign_the_file_has(tmp_path, objective, sign, gap, warns):
    found = alarms(recording(tmp_path, sign * (objective + gap)))
    assert len(found) == warns
    assert all(f"{abs(gap):.2f} {'below' if gap > 0 else 'above'}" in text and "edited" in text for text in found)


def test_an_old_files_objective_is_kept_with_todays_sign(on_effort):
    par = replace(on_effort.run().par, objective=12.5)
    assert [recorded_objective(replace(par, version=version)) for version in (1065, 1066)] == [-12.5, 12.5]


def test_a_run_carries_the_warning_and_its_results_can_be_exported(tmp_path, objective):
    with warnings.catch_warnings(action="ignore", category=mfcl_jax.ResultWarning):
        recording(tmp_path, objective + 7).at_start(tmp_path / "run")
    run = mfcl_jax.open_run(tmp_path / "run")
    assert sum("7.00 below" in text for text in run.warnings) == 1
    assert alarms(run.model)[0] in run.warnings
    report, *_ = mfcl_jax.export_assessment(run, tmp_path / "exported")
    assert "# Adult biomass" in report.read_text()
    assert command("export", tmp_path / "run", "--out", tmp_path / "exported") == 2
    assert command("export", tmp_path / "run", "--out", tmp_path / "exported", "--force") == 0


def test_nothing_is_compared_once_the_model_or_its_data_have_changed(tmp_path, objective):
    model = recording(tmp_path, objective + 7)
    assert alarms(model.with_settings({"status.unfished_recruitment": "estimated", "fit.tolerance": 1, "title": "a"}))
    assert not alarms(model.with_settings({"stock_recruitment.steepness": 0.7}))
    assert not alarms(model.with_settings({"growth.rate.start": 0.21}))
    incidents = replace(model.data.incidents, catch=2 * model.data.incidents.catch)
    assert not alarms(mfcl_jax.Model(model.spec, replace(model.data, incidents=incidents)))


def test_a_flag_that_is_left_out_is_recorded_and_named_as_the_cause(tmp_path, objective, capsys):
    run = simulate(tmp_path, switches="1 157 1  -2 17 9  -1 18 2", objective=objective + 3)
    assert import_command(run, tmp_path / "m", "--without", "parest 157") == 2
    assert '--without "fish 17"' in capsys.readouterr().err
    assert import_command(run, tmp_path / "m", "--without", "parest 157", "--without", "Fish flags 17-19") == 0
    model = mfcl_jax.load(tmp_path / "m" / "model.toml")
    assert model.spec.imported.without == ("parest 157", "fish 17", "fish 18")
    assert total(model) == objective
    assert "left out parest 157, fish 17, fish 18" in alarms(model)[0]


@pytest.mark.parametrize("given", ["397", "parest", "parest 401", "gear 3", "fish 9-5", "age 0"])
def test_a_flag_that_does_not_exist_cannot_be_left_out(on_effort, tmp_path, given):
    with pytest.raises(InputError, match=f"--without: found '{given}', expected"):
        on_effort.imported(tmp_path, without=given)


def test_leaving_out_a_flag_that_is_not_set_is_warned_of(on_effort, tmp_path):
    with pytest.warns(InputWarning, match="changes nothing"):
        assert not mfcl_jax.load(on_effort.imported(tmp_path, without="parest 157")).spec.imported.without


def test_a_missing_tag_file_is_named_as_the_cause(tmp_path):
    with pytest.warns(InputWarning, match="no tag file"):
        model = recording(tmp_path, 1.0, tag=None)
    assert "no tag file" in model.spec.imported.likeliest_cause


def test_a_window_that_reaches_spawners_without_recruits_is_cut_short(tmp_path):
    with pytest.warns(InputWarning, match=r"spawning periods 5 to 24 .* only 1 to 23"):
        model = recording(tmp_path, 1.0, "2 199 20  2 200 0")
    recruits = np.flatnonzero(model.context.terms["stock_recruitment"].recruit_weights.any(axis=0))
    assert recruits.tolist() == list(range(5, 24))


def test_settings_that_make_no_valid_model_are_refused_and_nothing_is_written(tmp_path):
    with pytest.raises(InputError, match=r"do not make a valid model.*stock_recruitment"), warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        recording(tmp_path, 1.0, "2 147 30")
    assert not (tmp_path / "m").exists()


def test_with_an_ini_file_the_same_parameters_start_afresh_and_in_phases(either_run, tmp_path):
    ini = either_run.file("ini").read_text().replace("\n0.25\n", "\n0.4\n")
    (tmp_path / "other.ini").write_text(ini)
    assert "\n0.4\n" in ini
    assert import_command(either_run, tmp_path / "ini", "--ini", tmp_path / "other.ini") == 0
    fresh, final = mfcl_jax.load(tmp_path / "ini" / "model.toml"), mfcl_jax.load(either_run.imported(tmp_path / "par"))
    assert fresh.parameters.keys() == final.parameters.keys()
    for name, parameter in final.parameters.items():
        np.testing.assert_array_equal(fresh.parameters[name].free, parameter.free, name)
        if not len(parameter.free):
            np.testing.assert_array_equal(fresh.start[name], parameter.start, name)
    expected = {"growth.last_length": 80, "growth.rate": 0.25, "movement.rates": 0.08, "recruitment.shares": 0.5}
    expected |= {"recruitment.deviations": 0, "recruitment.log_mean": 15, "natural_mortality.at_age": 0.25}
    for name, start in expected.items():
        np.testing.assert_allclose(fresh.start[name], start, err_msg=name)
    assert fresh.spec.fit.phased and fresh.last_phase > 3 and fresh.spec.imported.objective is None


def test_an_ini_file_and_a_script_cannot_both_give_the_starts(on_effort, tmp_path):
    with pytest.raises(InputError, match="not both"):
        on_effort.imported(tmp_path, ini=on_effort.file("ini"), doitall=on_effort.file("doitall"))
    with pytest.raises(InputError, match=r"--ini goes with a .par file"):
        on_effort.imported(tmp_path, "ini", ini=on_effort.file("ini"))


def with_projection(folder, catch=50_000.0):
    """The last two of the six years are projected: the first fishery by catch, and the others by effort."""
    run = simulate(folder, steady_years=2)
    lines = run.file("frq").read_text().splitlines()
    flags = lines.index("# Data flags")
    lines[flags + 2 : flags + 4] = ["2005 " * 4, "1 " * 4]
    for number, line in enumerate(lines[flags + 4 :], flags + 4):
        if (words := line.split())[0] in ("2005", "2006"):
            words[4:6] = [str(catch / 4), "-1"] if words[3] == "1" else ["-1", words[5]]
            lines[number] = " ".join([*words[:7], "-1"])
    (folder / "sim.frq").write_text("\n".join(lines))
    return run


def test_projection_years_become_a_scenario_and_the_model_ends_before_them(tmp_path):
    run = with_projection(tmp_path / "run")
    with pytest.warns(InputWarning, match=r"projection years, from 2005|no tag file"):
        model = mfcl_jax.load(run.imported(tmp_path / "m", tag=None))
    np.testing.assert_allclose(model.evaluate()[0].before_movement, run.numbers[:16], rtol=1e-9)
    scenario = tomllib.loads((tmp_path / "m" / "scenario.toml").read_text())
    assert (scenario["years"], scenario["annual_catch"]) == (2, {"LL north": 50_000})
    # The base is the fishing of the six quarters before the last two, and projected efforts are 300.
    base = model.data.incidents.effort.reshape(16, 4)[8:14].mean(axis=0)
    assert [scenario["multiplier"][name] for name in simulated.NAMES[1:4]] == pytest.approx(300 / base[1:])


def test_init_and_convert_say_that_they_leave_out_projection_years(tmp_path, capsys):
    run = with_projection(tmp_path / "run")
    for name, *others in (["init", run.file("ini")], ["convert"]):
        assert command(name, run.file("frq"), *others, "--out", tmp_path / name) == 0
        assert "32 incidents in projection years, 2005 to 2006, are left out" in " ".join(
            capsys.readouterr().err.split()
        )


def test_fisheries_must_start_their_projection_together(tmp_path):
    frq = with_projection(tmp_path / "run").file("frq")
    frq.write_text(frq.read_text().replace("2005 2005 2005 2005", "2005 2005 2005 2004"))
    with pytest.raises(InputError, match=r"line \d+: expected one first year of projection"):
        mfcl_jax.import_assessment(frq, frq.with_name("03.par"), tmp_path / "m")


def test_the_model_file_names_fisheries_and_years(tmp_path):
    run = simulate(tmp_path, "catch", switches="2 148 12  2 155 4  2 199 20  2 200 4")
    labels = (tmp_path / "labels.tmp").read_text()
    (tmp_path / "labels.tmp").write_text(labels.replace("PS south", "ps NORTH"))
    settings = tomllib.loads(run.imported(tmp_path / "m").read_text())
    groups = [group["fisheries"] for group in settings["selectivity"]["groups"]]
    assert groups == [["LL north"], ["LL south"], [3], [4], ["Index north"], ["Index south"]]
    assert settings["indices"]["sd"] == {"Index north": 0.2, "Index south": 0.25}
    assert settings["status"]["recent_fishing"] == {"first_year": 2004, "last_year": 2005}
    assert [settings["stock_recruitment"][key] for key in ("first_year", "last_year")] == [2002, 2005]


def test_a_window_that_is_not_of_whole_years_stays_in_periods(on_effort, tmp_path):
    status = tomllib.loads(on_effort.imported(tmp_path).read_text())["status"]
    assert status["recent_fishing"] == {"periods": 6, "omit_last": 2}


def test_windows_of_years_move_back_in_a_retrospective(tmp_path):
    model = recording(tmp_path, 1.0, "2 148 12  2 155 4  2 199 20  2 200 4")
    peeled = peeled_model(model, model.start, peeled_data(model, 1))
    assert (peeled.spec.status.recent_fishing.periods, peeled.spec.status.recent_fishing.omit_last) == (8, 4)
    assert (peeled.spec.stock_recruitment.first_year, peeled.spec.stock_recruitment.last_period) == (2002, 16)
    assert not alarms(peeled)


def test_converted_to_tables_the_indices_have_their_own_and_the_objective_is_the_same(on_catch, tmp_path):
    model_file = on_catch.imported(tmp_path / "frq")
    convert(model_file, tmp_path / "tables")
    assert "Index" not in (tmp_path / "tables" / "catch.csv").read_text()
    assert (tmp_path / "tables" / "indices.csv").read_text().count("Index south") == 24
    from_frq, from_tables = (mfcl_jax.load(tmp_path / form / "model.toml") for form in ("frq", "tables"))
    assert from_tables.evaluate()[1] == pytest.approx(from_frq.evaluate()[1], rel=1e-12)
