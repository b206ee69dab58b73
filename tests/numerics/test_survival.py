from decimal import Decimal, localcontext

import jax
import numpy as np

from mfcl_jax.numerics.survival import above_zero, mean_survival, share_dying, survival_slope

MORTALITY = np.concatenate([np.geomspace(1e-12, 600, 200), [0.05 - 1e-9, 0.05]])


def exactly(formula):
    """With 80 digits, since the plain formulas lose those of a float near zero."""
    with localcontext(prec=80):
        return np.array([float(formula(z, (-z).exp())) for z in map(Decimal, MORTALITY)])


def test_the_share_dying_is_one_less_the_exponential():
    np.testing.assert_allclose(np.divide(*share_dying(MORTALITY)), -np.expm1(-MORTALITY), rtol=2e-15)


def test_mean_survival_and_its_two_derivatives_are_the_closed_forms():
    slope, curvature = jax.grad(mean_survival), jax.grad(jax.grad(mean_survival))
    found = jax.jit(jax.vmap(lambda z: (mean_survival(z), slope(z), curvature(z))))(np.append(0, MORTALITY))
    np.testing.assert_allclose(found[0], [1, *exactly(lambda z, e: (1 - e) / z)], rtol=2e-15)
    np.testing.assert_allclose(found[1], [-1 / 2, *exactly(lambda z, e: (e * (1 + z) - 1) / z**2)], rtol=1e-12)
    expected = exactly(lambda z, e: (2 - e * (z**2 + 2 * z + 2)) / z**3)
    np.testing.assert_allclose(found[2], [1 / 3, *expected], rtol=1e-10)


def test_the_slope_of_survival_follows_from_that_of_the_share_dying():
    found = survival_slope(MORTALITY, -np.expm1(-MORTALITY) / MORTALITY, np.exp(-MORTALITY))
    np.testing.assert_allclose(found, exactly(lambda z, e: (e * (1 + z) - 1) / z**2), rtol=1e-12)


def test_only_a_mortality_of_zero_is_moved_and_by_too_little_to_matter():
    moved = above_zero(np.append(0, MORTALITY))
    assert 0 < moved[0] < 1e-50 and (moved[1:] == MORTALITY).all()
