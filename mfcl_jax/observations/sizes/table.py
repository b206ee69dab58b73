"""Observed against predicted proportions in length, weight and age-at-length samples."""

import equinox as eqx
import numpy as np
import pandas as pd
from jaxtyping import Array

from mfcl_jax.data import Dataset
from mfcl_jax.observations.ages.likelihood import AgeLengthFit
from mfcl_jax.observations.sizes.likelihood import SizeFit
from mfcl_jax.processes.prediction import Prediction


def sizes_table(term: SizeFit, prediction: Prediction, data: Dataset) -> pd.DataFrame:
    """A row for each fitted bin of each sample, whose midpoint is under `length` or `weight`.

    Pooled tails are counted in a sample's end bins. `residual` is Pearson's, at the sample's effective size.
    """
    measure = term.compositions.measure
    samples, sample = getattr(data, f"{measure}s"), np.asarray(term.sample)
    size = samples.counts.sum(axis=1)
    observed, predicted, fitted = map(
        np.asarray, _as_fitted(term, prediction, (samples.counts / size[:, None])[sample])
    )
    row, size_bin = np.nonzero(fitted)
    in_order = np.argsort(sample[row], kind="stable")
    row, size_bin = row[in_order], size_bin[in_order]
    incident = samples.incident[sample[row]]
    table = pd.DataFrame(
        {
            "fishery": data.incidents.fishery[incident] + 1,
            "year": data.incidents.year[incident],
            "month": data.incidents.month[incident],
            "week": data.incidents.week[incident],
            measure: samples.bins.midpoints[size_bin],
            "sample_size": size[sample[row]],
            "effective_size": np.asarray(term.likelihood.effective_size)[row],
            "observed": observed[row, size_bin],
            "predicted": predicted[row, size_bin],
        }
    )
    return _with_residual(table)


def age_length_table(term: AgeLengthFit, prediction: Prediction, data: Dataset) -> pd.DataFrame:
    """A row for each age class of each length bin that holds aged fish. Proportions are of the fish in that bin."""
    samples = data.age_lengths
    assert samples is not None
    predicted = np.asarray(eqx.filter_jit(AgeLengthFit.age_given_length)(term, prediction))
    row, age = np.indices(predicted.shape).reshape(2, -1)
    sample, length_bin = np.asarray(term.sample)[row], np.asarray(term.length_bin)[row]
    size = samples.counts.sum(axis=2)[sample, length_bin]
    table = pd.DataFrame(
        {
            "fishery": samples.fishery[sample] + 1,
            "year": samples.year[sample],
            "month": samples.month[sample],
            "length": data.lengths.bins.midpoints[length_bin],
            "age": age + 1,
            "sample_size": size,
            "effective_size": size * np.asarray(term.weight)[row],
            "observed": samples.counts[sample, length_bin, age] / size,
            "predicted": predicted.ravel(),
        }
    )
    return _with_residual(table)


@eqx.filter_jit
def _as_fitted(term: SizeFit, prediction: Prediction, observed: Array) -> tuple[Array, Array, Array]:
    predicted = term.compositions(prediction)
    return term.as_fitted(observed), term.as_fitted(predicted), term.fitted.contains(predicted.shape[1])


def _with_residual(table: pd.DataFrame) -> pd.DataFrame:
    """The residual is empty where the model allows no variation: at a predicted proportion of 0 or 1."""
    variance = table["predicted"] * (1 - table["predicted"]) / table["effective_size"]
    return table.assign(residual=(table["observed"] - table["predicted"]) / variance.where(variance > 0) ** 0.5)
