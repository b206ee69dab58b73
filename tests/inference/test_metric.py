import jax
import numpy as np
import pytest

from mfcl_jax.inference.metric import cheaper_root, choose_form, learn_correction

rng = np.random.default_rng(0)


def covariance_of(linear, size):
    root = np.asarray(jax.jit(jax.jacobian(linear.__call__))(np.zeros(size)))
    return root @ root.T


@pytest.mark.parametrize("form", ["dense", "block"])
def test_a_block_root_is_exact_when_local_entries_are_independent_given_the_rest(form):
    root = np.triu(rng.normal(size=(6, 6)))
    root[:3, :3] = np.diag([1.0, 2, 3])
    found = covariance_of(cheaper_root(root, np.arange(6) < 3, form), 6)
    np.testing.assert_allclose(found, root @ root.T, atol=1e-5)


def test_a_low_rank_root_is_exact_for_one_common_factor():
    scale = np.logspace(-2, 2, 6)
    covariance = (np.eye(6) + 9) * np.outer(scale, scale)
    found = covariance_of(cheaper_root(np.linalg.cholesky(covariance), np.zeros(6, bool), "low_rank"), 6)
    np.testing.assert_allclose(found, covariance, rtol=1e-5)


def test_draws_and_gradients_reveal_a_normal_covariance():
    root = np.eye(5) + 0.5 * rng.normal(size=(5, 5))
    noise = rng.normal(size=(3000, 5))
    found = covariance_of(learn_correction(noise @ root.T, noise @ np.linalg.inv(root)), 5)
    ratios = np.linalg.eigvals(np.linalg.solve(found, root @ root.T)).real
    assert ratios.min() > 0.74 and ratios.max() < 1.35  # Changes of scale under 15% are left out.


def test_a_metric_that_is_already_right_is_left_alone_however_few_the_draws():
    noise = rng.normal(size=(10, 300))
    correction = learn_correction(noise, noise)
    np.testing.assert_allclose([correction.diagonal.min(), correction.diagonal.max(), *correction.stretch], 1)


@pytest.mark.parametrize(
    ("size", "local", "form"), [(165, 0, "dense"), (1498, 0, "dense"), (3386, 1941, "block"), (9000, 0, "low_rank")]
)
def test_the_form_is_chosen_by_size(size, local, form):
    assert choose_form(np.arange(size) < local) == form
