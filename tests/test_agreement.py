"""Imported assessments give the answers that MULTIFAN-CL gave for the same files."""

import json
import warnings
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import mfcl_jax
from mfcl_jax.errors import InputWarning
from mfcl_jax.importing import import_assessment
from tests.flag_changes import evaluate_change, read_changes

# The tags of yellowfin-2017 are not public, so it has no total or count of parameters to compare.
COMPLETE = ["swordfish-2021", "skipjack-2019", "albacore-2024", "yellowfin-2026", "skipjack-2025"]
ALL = [*COMPLETE, "yellowfin-2017/published"]

# Parameters that MULTIFAN-CL counts, but that no data can determine.
REDUNDANT = {
    "swordfish-2021": ["the last regional share, since shares sum to 1"],
    "skipjack-2019": [
        "the last regional share, since shares sum to 1",
        "the level of the initial population, which an equilibrium does not use",
    ],
}


@pytest.fixture(scope="module")
def evaluated(reference, tmp_path_factory):
    @cache
    def evaluate(name):
        folder, out = reference / name, tmp_path_factory.mktemp("case")
        frq, par, tag, aged = (
            max(folder.glob(f"*.{kind}"), default=None) for kind in ("frq", "par", "tag", "age_length")
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            model = mfcl_jax.load(import_assessment(frq, par, out, tag=tag, age_length=aged))
        prediction, components = model.evaluate()
        return SimpleNamespace(
            expected=json.loads((folder / "expected.json").read_text()),
            spawning_biomass=np.asarray(prediction.spawning_biomass).sum(axis=1),
            components=components,
            n_parameters=model.n_parameters,
        )

    return evaluate


def assert_agrees(found, expected, name):
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=0.05, err_msg=name)


@pytest.mark.parametrize("name", ALL)
def test_spawning_biomass_agrees_in_every_period(evaluated, name):
    case = evaluated(name)
    np.testing.assert_allclose(case.spawning_biomass, case.expected["spawning_biomass"], rtol=1e-3)


@pytest.mark.parametrize("name", ALL)
def test_each_data_component_agrees(evaluated, name):
    case = evaluated(name)
    for component, expected in case.expected["components"].items():
        assert_agrees(case.components[component], expected, component)


@pytest.mark.parametrize("name", COMPLETE)
def test_the_total_objective_agrees(evaluated, name):
    case = evaluated(name)
    assert_agrees(sum(case.components.values()), case.expected["objective"], "objective")


@pytest.mark.parametrize("name", COMPLETE)
def test_the_same_parameters_are_free(evaluated, name):
    case = evaluated(name)
    assert case.n_parameters + len(REDUNDANT.get(name, [])) == case.expected["n_parameters"]


@pytest.mark.parametrize(
    ("name", "switches"),
    [
        ("swordfish-2021", "-999 65 1"),
        ("swordfish-2021", "2 178 0"),
        ("swordfish-2021", "-999 14 1"),
        ("albacore-2024", "1 226 1"),
        ("albacore-2024", "2 199 0 2 200 0"),
    ],
)
def test_a_change_of_flags_has_the_effect_that_it_has_in_multifan_cl(reference, name, switches):
    """benchmarks/flag_changes.py tries them all."""
    expected = read_changes(reference)[name, switches]
    objective, biomass = evaluate_change(reference / name, switches)
    assert_agrees(objective, expected["objective"], "objective")
    assert biomass == pytest.approx(expected["last_spawning_biomass"], rel=1e-3)


def at_par(folder, par, out):
    frq, tag, aged = (max(folder.glob(f"*.{kind}"), default=None) for kind in ("frq", "tag", "age_length"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        prediction, components = mfcl_jax.load(
            import_assessment(frq, folder / par, out, tag=tag, age_length=aged)
        ).evaluate()
    return prediction, sum(components.values())


@pytest.mark.parametrize(
    ("par", "recorded"), [("final.par", 90_814.857), ("best.par", 89_469.675), ("worst.par", 105_463.329)]
)
def test_bigeye_2026_gives_its_objective_at_each_minimum_and_its_published_biomass(reference, tmp_path, par, recorded):
    prediction, objective = at_par(reference / "bigeye-2026", par, tmp_path)
    assert objective == pytest.approx(recorded, abs=0.05)
    if par == "final.par":
        series = pd.read_csv(reference / "bigeye-2026" / "published-series.csv")
        published = 1000 * series.loc[series["quantity"] == "spawning_potential", "estimate"]
        np.testing.assert_allclose(np.sum(prediction.spawning_biomass, axis=1), published, rtol=1e-3)


def test_an_old_run_that_passes_its_limit_on_fishing_mortality_agrees(reference, tmp_path):
    """The penalty is 0.3 in the third phase of skipjack 2019, whose program added it twice."""
    assert at_par(reference / "skipjack-2019", "03.par", tmp_path)[1] == pytest.approx(-166_598.862, abs=0.05)
