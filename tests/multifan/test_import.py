import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import mfcl_jax
from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.importing import import_assessment
from mfcl_jax.inputs.init import init_model
from mfcl_jax.multifan.importer.migration import renewed
from mfcl_jax.multifan.importer.run import groups, per_fishery
from mfcl_jax.multifan.importer.sources import open_runs
from mfcl_jax.multifan.importer.table import flag_table
from tests.formats.samples import DOITALL, FRQ, INI, par_text, write_all


def imported(folder, doitall=DOITALL, **options):
    files = write_all(folder, doitall=doitall)
    path = import_assessment(
        files["frq"], files["ini"], folder / "out", tag=files["tag"], doitall=files["doitall"], **options
    )
    return tomllib.loads(path.read_text())


def then(switches):
    return f"{DOITALL}mfclo64 a.frq 04.par 05.par -file - <<P\n{switches}\nP\n"


def test_a_parameter_enters_in_the_first_phase_that_frees_it(tmp_path):
    settings = imported(tmp_path)
    assert settings["catchability"]["average"]["phase"] == 1
    assert settings["growth"]["rate"] == {"start": 0.3, "lower": 0, "upper": 0.6, "phase": 3}
    assert settings["growth"]["first_length"] == 25


def test_a_weight_that_differs_in_an_early_phase_is_kept_for_it(tmp_path):
    phases = imported(tmp_path)["fit"]["phases"]
    assert [list(phase["settings"].values()).count(100) for phase in phases] == [1] + [0] * (len(phases) - 1)


def test_every_phase_is_first_fitted_without_cutting_the_spread_of_length(tmp_path):
    assert imported(tmp_path)["lengths"]["truncate_spread"]
    assert mfcl_jax.load(tmp_path / "out" / "model.toml").eases_cut


def test_an_imported_folder_stands_alone(tmp_path):
    (tmp_path / "in").mkdir()
    imported(tmp_path / "in")
    shutil.move(tmp_path / "in" / "out", tmp_path / "moved")
    shutil.rmtree(tmp_path / "in")
    assert len(mfcl_jax.load(tmp_path / "moved" / "model.toml").data.tags.releases) == 1


def test_an_existing_model_is_replaced_only_by_force(tmp_path):
    imported(tmp_path)
    with pytest.raises(InputError, match="--force"):
        imported(tmp_path)
    imported(tmp_path, force=True)


def test_every_refused_flag_is_listed_and_nothing_is_written(tmp_path):
    with pytest.raises(InputError) as error:
        imported(tmp_path, then("1 157 1  2 150 3  -2 17 9  1 226 7"))
    lines = str(error.value).splitlines()[1:]
    assert [line.split(":")[0].strip() for line in lines] == [
        "parest flag 157 = 1",
        "parest flag 226 = 7",
        "age flag 150 = 3",
        "fish flag 17 = 9",
    ]
    assert "Growth depends on density" in lines[0]
    assert not (tmp_path / "out").exists()


def test_a_target_for_recent_fishing_mortality_is_refused_even_without_its_level(tmp_path):
    """MULTIFAN-CL then holds that mortality at zero."""
    with pytest.raises(InputError, match="age flag 43 = 2: Penalty"):
        imported(tmp_path, then("2 43 2"))


def test_a_flag_that_the_program_never_reads_is_warned_of(tmp_path):
    with pytest.warns(InputWarning, match="parest flag 3 = 1: .* never reads"):
        imported(tmp_path, then("1 3 1"))


def test_an_unlisted_flag_of_a_newer_program_is_refused(tmp_path):
    files = write_all(tmp_path, par=par_text(1067, parest={3: 1}).replace("\n2276\n", "\n2300\n"))
    with pytest.raises(InputError, match="parest flag 3 = 1: Not known"):
        import_assessment(files["frq"], files["par"], tmp_path / "out", tag=files["tag"])


def test_a_parameter_that_only_early_phases_estimate_is_warned_of(tmp_path):
    with pytest.warns(InputWarning, match="growth.rate is estimated only in early phases"):
        assert imported(tmp_path, then("1 14 0"))["growth"]["rate"] == 0.3


@pytest.mark.parametrize(
    ("doitall", "message"),
    [
        (then("-3 49 1"), "line 15: found a switch for fishery 3, but the data have 2"),
        (then("1 401 1"), "line 15: found parest flag 401"),
        (then("3 1 1"), "line 15: found a switch that starts with 3"),
        (DOITALL.replace("1 32 7", "1 32 1"), "opening sequence is not implemented"),
        ("1 1 500", "continues a fit"),
    ],
    ids=["fishery", "number", "block", "sequence", "restart"],
)
def test_a_script_that_does_not_suit_the_data_is_refused(tmp_path, doitall, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, doitall)


def test_an_ini_file_needs_a_script(tmp_path):
    files = write_all(tmp_path)
    with pytest.raises(InputError, match="--doitall"):
        import_assessment(files["frq"], files["ini"], tmp_path / "out", tag=files["tag"])


def test_switches_reach_single_fisheries_tag_groups_and_regions(tmp_path):
    files = write_all(tmp_path, doitall=then("-2 49 7  -10000 1 3  -100000 2 1"))
    flags = open_runs(files["frq"], files["ini"], files["tag"], doitall=files["doitall"])[-1].flags
    assert (flags.fish[49].tolist(), flags.tag[1].tolist(), flags.region[1].tolist()) == ([20, 7], [3], [0, 1])


def test_a_par_files_rows_by_fishery_are_put_in_the_order_of_incidents(tmp_path):
    files = write_all(tmp_path, par=par_text(1067))
    [run] = open_runs(files["frq"], files["par"], files["tag"])
    assert run.by_incident(run.par.effort_deviations).tolist() == [0, 0, 0.01, -0.01, 0.02, 0.03, -0.02]


def test_values_by_fishery_take_their_shortest_form():
    assert [per_fishery(values) for values in ([5, 5], [5, 7, 5], [1, 2, 3])] == [5, {"default": 5, "2": 7}, [1, 2, 3]]
    assert (groups([2, 1, 2]), groups([0, 0])) == ([[2], [1, 3]], [[1], [2]])


@pytest.mark.filterwarnings("ignore::mfcl_jax.errors.InputWarning")
@pytest.mark.parametrize("name", ["swordfish-2021", "albacore-2024"])
def test_real_phases_end_with_the_flags_of_the_real_par_file(reference, name):
    frq, ini, par = (max((reference / name).glob(f"*.{suffix}")) for suffix in ("frq", "ini", "par"))
    scripted, [final] = open_runs(frq, ini, doitall=reference / name / "phases.txt")[-1], open_runs(frq, par)
    # Albacore's published fit was restarted with parest flag 389 on.
    for (kind, number), row in flag_table().items():
        if row.treatment != "no effect" and (kind, number) not in (("parest", 200), ("parest", 389)):
            np.testing.assert_array_equal(scripted.flags.block(kind)[number], final.flags.block(kind)[number])


@pytest.mark.filterwarnings("ignore::mfcl_jax.errors.InputWarning")
@pytest.mark.parametrize(
    "name", ["swordfish-2021", "skipjack-2019", "albacore-2024", "yellowfin-2026", "skipjack-2025"]
)
def test_real_phases_give_a_model_that_loads(reference, tmp_path, name):
    kinds = ("frq", "ini", "tag", "age_length")
    frq, ini, tag, aged = (max((reference / name).glob(f"*.{kind}"), default=None) for kind in kinds)
    path = import_assessment(frq, ini, tmp_path, tag=tag, age_length=aged, doitall=reference / name / "phases.txt")
    assert mfcl_jax.load(path).last_phase > 1


def test_a_par_file_gives_the_stock_that_was_simulated(either_run, tmp_path):
    prediction, _ = mfcl_jax.load(either_run.imported(tmp_path)).evaluate()
    np.testing.assert_allclose(prediction.before_movement, either_run.numbers, rtol=1e-9)


def counts_of_free(model):
    return {name: len(each.free) for name, each in model.parameters.items() if len(each.free)}


def test_a_script_and_the_par_file_that_it_leaves_free_the_same_parameters(either_run, tmp_path):
    scripted = mfcl_jax.load(either_run.imported(tmp_path / "ini", "ini", doitall=either_run.file("doitall")))
    final = mfcl_jax.load(either_run.imported(tmp_path / "par"))
    assert (scripted.spec.growth.rate.phase, scripted.spec.growth.rate.start) == (3, 0.25)
    assert counts_of_free(scripted) == counts_of_free(final)


def test_the_migration_page_is_current():
    page = (Path(__file__).parents[2] / "docs" / "migration.md").read_text(encoding="utf-8")
    assert page == renewed(page), "run: python -m mfcl_jax.multifan.importer.migration docs/migration.md"


@pytest.mark.filterwarnings("ignore:.*abundance index")
@pytest.mark.parametrize("source", ["effort", "catch"])
def test_init_writes_a_model_with_the_ini_files_biology(tmp_path, source):
    files = write_all(tmp_path)
    path = init_model(files["frq"], files["ini"], tmp_path / "out", tag=files["tag"], conditioned_on=source)
    spec = mfcl_jax.load(path).spec
    np.testing.assert_allclose(spec.natural_mortality.at_age.start, 0.3 * np.exp([0.2, 0, -0.1, -0.1]))
    assert (spec.growth.last_length.start, spec.growth.last_length.fixed) == (55, False)


def test_init_recognises_lorenzen_mortality_and_indices(tmp_path):
    frq = FRQ.replace("1 2 1.5 ", "1 2 1 ").replace("1 2 2.5 ", "1 2 1 ").replace("1 2 2 4", "1 2 1 4")
    ini = INI.replace("0.2 0 -0.1 -0.1\n" + "0 0 0 0\n" * 3, "0 0 0 0\n" * 3 + "-1.5 -1 0 0\n")
    files = write_all(tmp_path, frq=frq, ini=ini)
    settings = tomllib.loads(init_model(files["frq"], files["ini"], tmp_path / "out", tag=files["tag"]).read_text())
    assert settings["natural_mortality"]["lorenzen"] == {"scale": pytest.approx(np.exp(-1.5)), "exponent": -1}
    assert settings["indices"]["fisheries"] == [2]
