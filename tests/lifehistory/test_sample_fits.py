"""Maturity and sex-specific mortality, estimated from simulated samples."""

import equinox as eqx
import numpy as np
import pytest
from scipy import special, stats

from mfcl_jax.errors import InputError
from mfcl_jax.lifehistory.reproduction import (
    fit_maturity,
    fit_sex_ratios,
    growth_preset,
    maturity_preset,
    simulate_sex_ratios,
)
from mfcl_jax.processes.mortality.sexes import SexSpecificMortality
from mfcl_jax.processes.reproduction.maturity import AveragedMaturity
from mfcl_jax.processes.reproduction.samples import misfit
from mfcl_jax.spec.reproduction import MaturitySamples

LENGTHS = np.arange(100.5, 170)
TRUTH = np.array([0.62, 6.9])


def fit_simulated(fish, likelihood):
    growth, rng = growth_preset("yellowfin_wcpo"), np.random.default_rng(2009)
    maturity = eqx.filter_jit(AveragedMaturity(maturity_preset("yellowfin_wcpo")))(growth)
    shares = stats.norm.pdf(LENGTHS, 130, 15)
    sexed = rng.multinomial(fish, shares / shares.sum())
    sample = simulate_sex_ratios(SexSpecificMortality(0.5, 0.2, *TRUTH, 6), growth, maturity, LENGTHS, sexed, rng)
    uninformed = SexSpecificMortality(0.5, 0.2, 0.2, 0.0, 6)
    return fit_sex_ratios(sample.model_copy(update={"likelihood": likelihood}), uninformed, growth, maturity).table


@pytest.mark.parametrize("likelihood", ["binomial", "chi_square"])
def test_female_mortality_and_the_lag_are_recovered_within_their_intervals_from_24222_fish(likelihood):
    table = fit_simulated(24_222, likelihood)
    assert ((table.lower < TRUTH) & (table.upper > TRUTH)).all()
    assert (table.lower > [0.2, 0]).all()


def test_a_very_large_sample_pins_them_down():
    table = fit_simulated(10**10, "binomial")
    np.testing.assert_allclose(table.estimate, TRUTH, rtol=0.01)
    np.testing.assert_allclose(table.upper - table.lower, 2 * 1.96 * table.std_error, rtol=0.01)


def test_the_chi_square_is_half_of_pearsons_statistic_and_skips_empty_classes():
    counts, shares = np.array([[30.0, 0, 5], [20, 0, 15]]), np.array([[0.5, 0.4, 0.3], [0.5, 0.6, 0.7]])
    pearson = stats.chisquare([30, 20], [25, 25]).statistic + stats.chisquare([5, 15], [6, 14]).statistic
    assert eqx.filter_jit(misfit)(counts, np.log(shares), "chi_square") == pytest.approx(pearson / 2)


def maturity_samples(mature):
    return MaturitySamples(lengths=(LENGTHS - 25).tolist(), mature=mature.tolist(), immature=(100 - mature).tolist())


def test_a_maturity_curve_is_recovered_from_its_expected_counts():
    mature = 100 * (1 + 2.7 * np.exp(-0.244 * (LENGTHS - 25 - 108.9))) ** (-1 / 2.7)
    fit = fit_maturity(maturity_samples(mature))
    np.testing.assert_allclose(fit.table.estimate[["inflection", "rate", "shape"]], [108.9, 0.244, 3.7], rtol=1e-4)


def test_the_shape_of_a_maturity_curve_can_be_fixed():
    fit = fit_maturity(maturity_samples(100 * special.expit(0.2 * (LENGTHS - 130))), shape=2)
    np.testing.assert_allclose(fit.table.estimate, [105, 0.2], rtol=1e-4)


def test_samples_with_no_immature_fish_are_refused():
    with pytest.raises(InputError, match="do not determine"):
        fit_maturity(maturity_samples(np.full(len(LENGTHS), 100.0)), shape=2)
