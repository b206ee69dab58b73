"""Anchored effort deviations are other coordinates for the same model."""

import numpy as np
import pytest

from mfcl_jax.inference.evaluator import Evaluator
from tests.known import tiny_model


@pytest.fixture(scope="module")
def model():
    """Its initial population reads the mortality of the first three years, so both kinds of anchor are in use."""
    return tiny_model(effort={}, initial_population={"periods": 3})


def test_both_coordinates_give_the_same_objective_and_values(model):
    values = {"effort.deviations": np.random.default_rng(0).normal(0, 0.3, 6)}
    vector = model.to_vector(values)
    assert Evaluator(model.objective)(vector)[0] == pytest.approx(sum(model.evaluate(values)[1].values()), rel=1e-10)
    np.testing.assert_allclose(model.to_values(vector)["effort.deviations"], values["effort.deviations"], atol=1e-9)


def test_an_anchored_deviation_of_zero_nearly_takes_the_catch(model):
    values = model.to_values(np.where(model.anchored, 0.0, model.to_vector()))
    np.testing.assert_allclose(model.evaluate(values)[0].catch, model.data.incidents.catch, rtol=0.03)


def test_the_change_of_coordinates_has_a_jacobian_of_one(model):
    vector, step = model.to_vector(), 1e-5

    def stated(moved):
        return model.stated_vector(model.to_values(moved))

    slopes = [(stated(vector + move) - stated(vector - move)) / (2 * step) for move in step * np.eye(len(vector))]
    assert np.linalg.det(slopes) == pytest.approx(1, abs=1e-6)
