import jax.numpy as jnp
import numpy as np

from mfcl_jax.compute import devices
from mfcl_jax.inference import derivatives
from mfcl_jax.inference.hessian.covariance import Covariance

rng = np.random.default_rng(0)


def bowl(vector):
    return jnp.sum(jnp.exp(vector[1:] * vector[:-1]))


def test_the_hessian_is_the_closed_form_in_single_rows_and_in_batches_of_any_size(monkeypatch):
    x = rng.normal(size=11)
    term = np.exp(x[1:] * x[:-1])
    diagonal = np.append(term * x[1:] ** 2, 0) + np.append(0, term * x[:-1] ** 2)
    beside = np.diag(term * (1 + x[1:] * x[:-1]), 1)
    monkeypatch.setattr(derivatives, "GPU_BATCH", 4)
    monkeypatch.setattr(derivatives, "CPU_BATCH", 4)
    for batched, memory, many in ((False, np.inf, 12), (False, np.inf, 11), (True, np.inf, 12), (True, 1, 12)):
        monkeypatch.setattr(derivatives, "MANY_ROWS", many)
        monkeypatch.setattr(derivatives, "on_gpu", lambda batched=batched: batched)
        monkeypatch.setattr(devices, "batch_memory", lambda memory=memory: memory)
        ticks = []
        gradient, hessian = derivatives.hessian(bowl, x, lambda *tick, ticks=ticks: ticks.append(tick))
        np.testing.assert_allclose(hessian, np.diag(diagonal) + beside + beside.T, rtol=1e-13)
        np.testing.assert_allclose(gradient, np.append(term * x[1:], 0) + np.append(0, term * x[:-1]))
        assert ticks[-1] == (11, 11)


def test_jacobians_are_the_same_by_outputs_and_by_parameters():
    x, matrix = rng.normal(size=9), rng.normal(size=(12, 9))
    for rows in (matrix, matrix[:2]):
        value, jacobian = derivatives.jacobian(lambda x, rows=rows: jnp.exp(rows @ x), x, len(rows))
        np.testing.assert_allclose(jacobian, value[:, None] * rows)


def test_errors_and_correlations_are_those_of_the_inverse_whatever_the_scales():
    design = rng.normal(size=(30, 6)) * np.logspace(-2, 4, 6)
    jacobian, inverse = rng.normal(size=(4, 6)), np.linalg.inv(design.T @ design)
    covariance, expected = Covariance.of(design.T @ design), jacobian @ inverse @ jacobian.T
    errors = np.sqrt(expected.diagonal())
    np.testing.assert_allclose(covariance.std_errors, np.sqrt(inverse.diagonal()))
    np.testing.assert_allclose(covariance.propagate(jacobian), errors)
    np.testing.assert_allclose(covariance.correlation(jacobian), expected / np.outer(errors, errors))
    np.testing.assert_allclose(covariance.distance_to_minimum(jacobian[0]), errors[0])


def test_only_what_changes_along_a_flat_direction_loses_its_error():
    # The data measure a + b with an error of 0.5, and c with one of 0.1.
    covariance = Covariance.of(np.array([[4.0, 4, 0], [4, 4, 0], [0, 0, 100]]))
    errors = covariance.propagate(np.array([[1.0, 1, 0], [0, 0, 1], [1, 0, 0], [0, 1, 0]]))
    np.testing.assert_allclose(errors, [0.5, 0.1, np.nan, np.nan])
    np.testing.assert_allclose(np.abs(covariance.directions.T), [[0.5**0.5, 0.5**0.5, 0]])


def test_a_saddle_is_found_though_no_parameter_curves_down_alone():
    assert Covariance.of(np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]])).curvature.min() < -0.99


def test_a_hessian_with_no_curvature_at_all_gives_no_errors():
    assert np.isnan(Covariance.of(-np.eye(2)).propagate(np.eye(2))).all()
