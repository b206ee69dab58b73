"""Draws abundance indices from the model's own error distribution."""

from dataclasses import replace

import numpy as np

from mfcl_jax.data import Dataset
from mfcl_jax.observations.indices.likelihood import IndexLikelihood
from mfcl_jax.observations.indices.table import index_table
from mfcl_jax.processes.prediction import Prediction


def simulate_index(term: IndexLikelihood, prediction: Prediction, data: Dataset, rng: np.random.Generator) -> Dataset:
    """New lognormal indices at the fitted catchabilities. Efforts are kept, and the index fisheries' catches change."""
    expected, rows = index_table(term, prediction, data), np.asarray(term.incident)
    catch = data.incidents.catch.copy()
    catch[rows] = data.incidents.effort[rows] * rng.lognormal(np.log(expected["predicted"]), expected["sd"])
    return replace(data, incidents=replace(data.incidents, catch=catch))
