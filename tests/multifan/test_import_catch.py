from dataclasses import replace

import pytest

from mfcl_jax.multifan.importer import catch, status
from mfcl_jax.multifan.importer.run import plain
from mfcl_jax.multifan.importer.sources import open_runs
from tests.formats.samples import write_all


@pytest.fixture
def translate(tmp_path):
    files = write_all(tmp_path)
    run = open_runs(files["frq"], files["ini"], files["tag"], doitall=files["doitall"])[-1]

    def translate(process, program=2276, **blocks):
        flags = run.flags.copy()
        for kind, values in blocks.items():
            for number, value in values.items():
                flags.block(kind)[number] = value
        changed = replace(run, flags=flags, program=program, refusals=[], warnings=[])
        return plain(process.translate(changed)), changed

    return translate


def test_a_catch_conditioned_run_has_its_cap_and_its_indices(translate):
    settings, run = translate(catch, age={92: 2, 116: 300}, fish={92: [20, 35], 94: 1, 99: 1, 66: 1})
    assert settings["catch"] == {
        "conditioned_on": "catch",
        "cap": {"limit": 3, "penalised_above": 0.8, "penalty_weight": 100},
    }
    assert settings["indices"] == {
        "fisheries": [1, 2],
        "sd": {"1": 0.2, "2": 0.35},
        "variance_by_precision": True,
        "shared_catchability": [[1, 2]],
    }
    assert not run.refusals


@pytest.mark.parametrize(
    ("program", "flag", "sd", "warns"),
    [
        (2276, 80, 0.8, False),
        (2220, 20, 0.2, True),
        (2220, 80, 0.25, True),
        (2060, 20, 0.5, False),
        (2271, 80, 0.8, False),
    ],
)
def test_the_weight_of_an_index_in_an_old_run_becomes_a_standard_deviation(translate, program, flag, sd, warns):
    settings, run = translate(catch, program, age={92: 2}, fish={92: [0, flag]})
    assert settings["indices"]["sd"] == pytest.approx(sd)
    assert bool(run.warnings) == warns


@pytest.mark.parametrize(("program", "log_variance", "weight"), [(2080, False, 2), (2220, False, 1), (2276, True, 1)])
def test_the_programs_version_chooses_its_forms_of_the_index_and_of_the_limit(translate, program, log_variance, weight):
    flags = {"age": {92: 2}, "parest": {377: 1, 378: 3}, "fish": {92: [0, 80], 14: 10}}
    settings, _ = translate(catch, program, **flags)
    assert settings["indices"].get("log_variance", True) == log_variance
    assert settings["catch"].get("fishing_mortality_limit_weight", 1) == weight
    assert settings["catch"]["effort_regression"]["normalised_by"] == "beta"


@pytest.mark.parametrize(
    ("flags", "refused"),
    [
        ({"age": {92: 3}}, ("age", 92)),
        ({"fish": {92: 20}}, ("fish", 92)),
        ({"age": {92: 2}, "fish": {92: [0, 20], 94: 1, 99: 1}}, ("fish", 99)),
        ({"age": {92: 2}, "parest": {377: 1, 378: 2}}, ("parest", 378)),
    ],
)
def test_other_solvers_and_inconsistent_indices_are_refused(translate, flags, refused):
    assert [found[:2] for found in translate(catch, **flags)[1].refusals] == [refused]


def test_a_curve_fitted_to_years_keeps_the_runs_msy_with_a_warning(translate):
    settings, run = translate(status, age={145: 1, 182: 1, 148: 3, 155: 1, 171: 1})
    assert settings["status"]["recent_fishing"] == {"periods": 2, "omit_last": 1}
    assert settings["status"]["unfished_recruitment"] == "adjusted"
    assert settings["status"]["half_saturation_divisor"] == 2
    assert "higher than that curve can sustain" in run.warnings[0]
