import jax
import numpy as np
import pytest

from mfcl_jax.inference.evaluator import Evaluator
from mfcl_jax.inference.sample.adaptation import adapted
from mfcl_jax.inference.sample.metric import Columns, LowRank, choose_form

rng = np.random.default_rng(0)


def covariance_of(linear, size):
    root = np.asarray(jax.jit(jax.jacobian(linear.__call__))(np.zeros(size)))
    return root @ root.T


def whole(root):
    return Columns.of(root, np.ones(len(root), bool))


def test_a_block_root_is_exact_when_local_entries_are_independent_given_the_rest():
    root = np.triu(rng.normal(size=(6, 6)))
    root[:3, :3] = np.diag([1.0, 2, 3])
    np.testing.assert_allclose(covariance_of(Columns.of(root, np.arange(6) >= 3), 6), root @ root.T, atol=1e-5)


def test_a_low_rank_root_is_exact_for_one_common_factor():
    scale = np.logspace(-2, 2, 6)
    covariance = (np.eye(6) + 9) * np.outer(scale, scale)
    np.testing.assert_allclose(covariance_of(LowRank.of(whole(np.linalg.cholesky(covariance))), 6), covariance, 1e-5)


def test_a_normal_covariance_is_learnt_from_fewer_draws_than_it_has_dimensions():
    root = np.linalg.qr(rng.normal(size=(200, 200)))[0] * np.logspace(-1, 0.3, 200)
    precision, draws = np.linalg.inv(root @ root.T), rng.normal(size=(4, 20, 200)) @ root.T
    found = adapted(whole(np.eye(200)), draws, Evaluator(lambda x: x @ precision @ x / 2), None, rng)
    ratios = np.linalg.eigvals(precision @ covariance_of(found, 200)).real
    assert ratios.min() > 0.95 and ratios.max() < 1.5


def test_a_direction_in_which_the_draws_spread_beyond_the_curvature_is_widened():
    draws = rng.normal(size=(4, 200, 30)) * np.append(4, np.ones(29))
    variances = covariance_of(
        adapted(whole(np.eye(30)), draws, Evaluator(lambda x: x @ x / 2), None, rng), 30
    ).diagonal()
    np.testing.assert_allclose(variances, np.append(16**0.75, np.ones(29)), rtol=0.15)


@pytest.mark.parametrize(
    ("size", "local", "form"), [(165, 0, "dense"), (1498, 0, "dense"), (3386, 1941, "block"), (9000, 0, "low_rank")]
)
def test_the_form_is_chosen_by_size(size, local, form):
    assert choose_form(np.arange(size) < local) == form
