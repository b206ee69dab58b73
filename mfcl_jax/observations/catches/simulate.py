"""Draws total catches from the model's own error distribution."""

from dataclasses import replace

import numpy as np

from mfcl_jax.data import Dataset
from mfcl_jax.observations.catches.likelihood import CatchLikelihood
from mfcl_jax.processes.prediction import Prediction


def simulate_catch(term: CatchLikelihood, prediction: Prediction, data: Dataset, rng: np.random.Generator) -> Dataset:
    """New catches where the model fits one: log(1 + catch) is normal with variance 1 / (2 weight) (C.1).

    A draw below zero, which needs a prediction of a fraction of a fish or tonne, is a catch of zero.
    """
    weight = np.asarray(term.weight)
    fitted = (weight > 0) & (data.incidents.effort != 0)
    drawn = rng.normal(np.log1p(np.asarray(term.predicted(prediction))[fitted]), (2 * weight[fitted]) ** -0.5)
    catch = data.incidents.catch.copy()
    catch[fitted] = np.maximum(np.expm1(drawn), 0)
    return replace(data, incidents=replace(data.incidents, catch=catch))
