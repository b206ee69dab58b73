import jax
import numpy as np
import pytest

from mfcl_jax import lifehistory
from mfcl_jax.advice.equilibrium import YieldAnalysis
from mfcl_jax.errors import InputError
from mfcl_jax.lifehistory import Stock, principal_components, small_tunas
from mfcl_jax.lifehistory.recruitment_forms import FORMS
from mfcl_jax.processes.stock_recruitment.beverton_holt import BevertonHolt


def survivors(stock, fishing=0.0):
    """To each age, for 2,000 years and so with no need of a plus group."""
    ages = stock.at_age.reindex(range(1, 2001), method="ffill")
    total = ages["m"] + fishing * ages["selectivity"]
    return ages.assign(alive=np.exp(total - total.cumsum()), spawning=ages["maturity"] * ages["weight"] / 1000)


def per_recruit(stock, fishing=0.0):
    return survivors(stock, fishing).eval("alive * spawning").sum()


def test_every_public_name_can_be_imported():
    assert all(callable(getattr(lifehistory, name)) for name in lifehistory.__all__)


def test_gaps_are_filled_by_the_usual_relationships():
    stock, k = Stock(linf=100), 3.15 * 100**-0.64
    age, at_age = np.arange(1, 41), stock.at_age
    length = 100 * (1 - np.exp(-k * (age + 0.1)))
    np.testing.assert_allclose(at_age["length"], length)
    np.testing.assert_allclose(at_age["m"], np.exp(0.55 - 1.61 * np.log(length) + 1.44 * np.log(100) + np.log(k)))
    a50 = -0.1 - np.log(1 - 0.72 * 100**0.93 / 100) / k
    np.testing.assert_allclose(at_age["maturity"], 1 / (1 + 19 ** (a50 - age)))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("steepness", [0.3, 0.75])
def test_each_curve_passes_through_its_steepness_and_its_virgin_point(form, steepness):
    stock = Stock(linf=100, recruitment=form, steepness=steepness, virgin_biomass=500)
    np.testing.assert_allclose(stock.recruits([0, 100, 500]), np.array([0, steepness, 1]) * 500 / per_recruit(stock))


def test_production_and_msy_are_the_engines_without_density_dependence():
    stock = Stock(linf=100)
    half, weight = 1000 * 0.25 / 2.75, stock.at_age["weight"].to_numpy() / 1000
    curve = BevertonHolt(1000 / per_recruit(stock) * (1 + half / 1000), half)
    selectivity, m, maturity = stock.at_age[["selectivity", "m", "maturity"]].to_numpy().T
    engine = jax.jit(jax.vmap(YieldAnalysis(selectivity, m, weight, maturity * weight, curve)))
    best = stock.reference_points()
    rates = np.array([0, 0.999 * best["f_at_msy"], best["f_at_msy"], 1.001 * best["f_at_msy"], 90])
    found, expected = stock.production(rates), engine(rates)
    for name in ("catch", "spawning_biomass", "total_biomass"):
        np.testing.assert_allclose(found[name], getattr(expected, name), rtol=1e-10)
    assert np.argmax(expected.catch) == 2
    assert best["msy"] == pytest.approx(expected.catch[2])


@pytest.mark.parametrize("process", ["mortality_dependence", "fecundity_dependence"])
def test_density_dependence_raises_msy_and_keeps_the_virgin_stock(process):
    stock = Stock(linf=100, **{process: 0.3})
    best = stock.reference_points()
    assert best["msy"] > Stock(linf=100).reference_points()["msy"]
    curve = stock.production(best["f_at_msy"] * np.array([0, 0.999, 1, 1.001, 2]))
    assert curve["spawning_biomass"].iloc[0] == pytest.approx(1000)
    assert curve["catch"].argmax() == 2


def test_a_hockey_stick_can_have_its_msy_on_the_edge_of_collapse():
    stock = Stock(linf=100, recruitment="hockey_stick", steepness=0.3)
    best = stock.reference_points()
    assert per_recruit(stock, best["f_at_msy"]) / per_recruit(stock) == pytest.approx(1 / 1.5)
    assert best["spawning_biomass_at_msy"] == pytest.approx(1000 / 1.5)


@pytest.mark.parametrize("fishing", [0.0, 0.5])
def test_the_leslie_growth_rate_satisfies_the_euler_lotka_equation(fishing):
    stock = Stock(linf=100)
    ages, recruits_per_tonne = survivors(stock, fishing), 4 * 0.75 / 0.25 / per_recruit(stock)
    births = recruits_per_tonne * ages["alive"] * ages["spawning"]
    assert (births * np.exp(-stock.growth_rate(fishing) * ages.index)).sum() == pytest.approx(1, rel=1e-9)


def test_lopt_is_where_a_cohorts_biomass_peaks():
    assert Stock(linf=100, k=0.2, natural_mortality=0.3).optimal_length() == pytest.approx(300 / 4.5)
    length = 100 * -np.expm1(-0.2 * np.arange(1, 30, 1e-4))
    biomass = 3 * np.log(length) - np.cumsum(np.exp(0.55) * length**-1.61 * 100**1.44 * 0.2) * 1e-4
    assert Stock(linf=100, k=0.2).optimal_length() == pytest.approx(length[biomass.argmax()], rel=1e-4)


@pytest.mark.parametrize(
    ("traits", "message"),
    [
        ({"linf": None}, "linf: this setting is required"),
        ({"linf": -3}, "linf: found -3"),
        ({"l50": 120}, "below linf"),
        ({"steepness": 1}, "less than 1"),
        ({"recruitment": "shepherd", "shepherd_shape": 0.5}, "less than 0.447"),
        ({"stepness": 0.5}, "did you mean 'steepness'"),
        ({"selectivity": [1, 1]}, "each of the 40 ages"),
    ],
)
def test_impossible_traits_are_refused(traits, message):
    with pytest.raises(InputError, match=message):
        Stock(**{"linf": 100} | traits)


def test_the_small_tunas_have_the_components_of_their_correlation_matrix():
    table = small_tunas()
    assert len(table) == 18
    np.testing.assert_allclose(table["l50"] / table["linf"], table["l50_over_linf"], atol=0.005)
    found = principal_components(table, ["lmax", "linf", "k", "l50"])
    values, vectors = np.linalg.eigh(np.log(table[["lmax", "linf", "k", "l50"]]).corr())
    np.testing.assert_allclose(found.variance_share, values[::-1] / 4)
    np.testing.assert_allclose(np.abs(found.loadings), np.abs(vectors[:, ::-1]))
    np.testing.assert_allclose(found.scores.var(), values[::-1])
