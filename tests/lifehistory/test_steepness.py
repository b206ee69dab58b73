"""Steepness by the method of Iwata (2012)."""

import json
from dataclasses import replace
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

from mfcl_jax.cli import main
from mfcl_jax.errors import InputError
from mfcl_jax.formats.model_file import read_toml, validate
from mfcl_jax.lifehistory.steepness import draw_life_histories, simulate_steepness
from mfcl_jax.processes.reproduction.larvae import Larvae
from mfcl_jax.spec.steepness import SteepnessSpec

BLUEFIN = Path(__file__).parents[2] / "models" / "steepness-pacific-bluefin.toml"
IN_KG = {"scale": 0.001, "exponent": 2.4, "unit": "kg"}


def bluefin(**sections):
    """The bluefin file, with one scenario of mortality (that of 2010) and one gamma shape."""
    settings = read_toml(BLUEFIN)
    settings |= {"mortality": settings["mortality"][1:], "simulation": {"gamma_shapes": [9.7]}}
    return validate(settings | sections, "test", SteepnessSpec)


@pytest.fixture(scope="module")
def result():
    return simulate_steepness(bluefin())


def test_the_five_growth_curves_give_the_reconstructed_steepness(result):
    found = result.full_lifetime.sel(form="production").squeeze()
    np.testing.assert_allclose(found, [0.9972, 0.9995, 0.9994, 0.9988, 0.9990], atol=1e-4)


def test_consistent_units_give_a_very_different_answer():
    found = simulate_steepness(bluefin(larvae={"hatch_mass_g": 0.0002}, weight=IN_KG)).full_lifetime
    np.testing.assert_allclose(found.sel(form="production").squeeze(), [0.00, 0.68, 0.61, 0.98, 0.00], atol=0.005)


def test_the_age_structured_form_weighs_recruits_as_mean_spawners(result):
    ages, mortality = np.arange(1, 13), 0.402769
    mass = 0.001 * (249.6 * (1 - np.exp(-0.173 * (np.arange(13) + 0.254)))) ** 2.4
    mature_mass = np.sum(np.exp(-mortality * ages) * mass[1:] / (1 + np.exp(5 - ages)))
    mean_spawner = mature_mass * (1 - np.exp(-mortality)) / (1 - np.exp(-12 * mortality))
    steepness = result.full_lifetime.sel(growth="Shimose 2009").squeeze().to_numpy()
    production, age_structured = 4 * steepness / (1 - steepness)
    assert age_structured / production == pytest.approx(mean_spawner / mass[0])


@pytest.mark.parametrize(("hatch", "final"), [(2e-4, 400.0), (2e-4, 0.01), (0.1, 400.0)])
def test_larval_survival_is_the_sum_of_daily_mortality(hatch, final):
    dry = np.geomspace(hatch, final, 93) / 4.76
    daily = np.where(dry < 0.00504, 2.2e-4 * dry**-0.85, 5.26e-3 * dry**-0.25)
    found = eqx.filter_jit(Larvae.log_survival)(Larvae(*np.array([hatch, 4.76, 92.0])), np.array(final))
    assert found == pytest.approx(-daily.sum(), abs=1e-3)


def test_the_smooth_version_is_the_monte_carlo_of_an_endless_group():
    large = simulate_steepness(bluefin(simulation={"groups": 2, "individuals": 100_000}))
    np.testing.assert_allclose(1 - large.draws.mean("group"), 1 - large.smooth, rtol=0.04)


def test_a_seed_gives_the_same_draws_and_another_seed_does_not(result):
    assert simulate_steepness(bluefin()).draws.equals(result.draws)
    assert not simulate_steepness(bluefin(simulation={"seed": 1})).draws.equals(result.draws)


def test_a_prior_on_the_mass_at_hatching_widens_the_interval(result):
    prior = {"distribution": "LogNormal", "loc": np.log(0.0005), "scale": 0.7}
    uncertain = simulate_steepness(bluefin(larvae={"hatch_mass_g": {"prior": prior}, "wet_per_dry_mass": 1}))
    assert uncertain.summary()["lower"] < 0.9 < result.summary()["lower"]


def test_a_stock_whose_fish_all_die_young_has_no_steepness():
    assert simulate_steepness(bluefin(mortality=[{"name": "high", "mean": 500}])).summary()["upper"] == 0


def test_derivatives_of_steepness_match_finite_differences_for_every_input():
    history = jax.tree.map(np.median, draw_life_histories(bluefin(larvae={"hatch_mass_g": 3e-4}, weight=IN_KG))[1][0])
    inputs, rebuild = ravel_pytree((replace(history, larval_days=None), 9.7))

    def outputs(inputs):
        history, shape = rebuild(inputs)
        alive = history.expected_alive(shape)
        return jnp.stack([history.steepness(), history.steepness("age_structured", alive)])

    inputs, evaluate = np.asarray(inputs), jax.jit(lambda at, step: jax.jvp(outputs, (at,), (step,)))
    for step in np.diag(inputs):
        exact = evaluate(inputs, step)[1]
        above, below = (np.asarray(evaluate(inputs + side * 1e-6 * step, step)[0]) for side in (1, -1))
        assert np.abs(exact).max() > 1e-8
        np.testing.assert_allclose(exact, (above - below) / 2e-6, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"larvae": {}}, "larvae.hatch_mass_g: this setting is required"),
        ({"weight": {"scale": 0.001, "exponent": 2.4}}, "weight.unit: this setting is required"),
        ({"larvae": {"hatch_mass_g": -1}}, "larvae.hatch_mass_g: found -1"),
        ({"larvae": {"hatch_mass_g": "small"}}, "larvae.hatch_mass_g: found 'small'"),
        ({"larvae": {"hatch_mass_g": 0.2}}, "check weight.unit"),
        ({"larvae": {"hatch_mass_g": {"prior": {"distribution": "Normal", "loc": 0, "scale": 1}}}}, "its prior gave -"),
        ({"simulation": {"groups": 10**9}}, "expected at most 50,000,000"),
    ],
)
def test_a_bad_setting_is_refused_by_name(sections, message):
    with pytest.raises(InputError, match=message):
        simulate_steepness(bluefin(**sections))


def test_the_command_gives_the_bluefin_median_an_interval_and_a_plot(capsys, tmp_path):
    with pytest.raises(SystemExit) as stopped:
        main(["steepness", str(BLUEFIN), "--json", "--plot", str(tmp_path / "steepness.svg")])
    printed = json.loads(capsys.readouterr().out)
    assert stopped.value.code == 0
    assert 0.996 <= printed["median"] < 1
    assert printed["lower"] < printed["median"] < printed["upper"] < 1
    assert "<svg" in (tmp_path / "steepness.svg").read_text()
