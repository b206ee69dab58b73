"""Observed against predicted proportions at age."""

from typing import TYPE_CHECKING

import equinox as eqx
import numpy as np

from mfcl_jax.data import Dataset
from mfcl_jax.data.sex import LETTERS
from mfcl_jax.observations.age_compositions.likelihood import AgeFit
from mfcl_jax.observations.age_compositions.simulate import fish_aged
from mfcl_jax.observations.contract import WHEN
from mfcl_jax.observations.multinomial import with_residual
from mfcl_jax.observations.rows import data_frame
from mfcl_jax.processes.prediction import Prediction

if TYPE_CHECKING:
    import pandas as pd


def ages_table(term: AgeFit, prediction: Prediction, data: Dataset) -> "pd.DataFrame":
    """A row for each bin of each sample. `age` is the bin's first, in the unit of the data.

    The proportions of one `composition` sum to 1. `residual` is Pearson's, at its effective size.
    """
    samples, incidents = data.ages, data.incidents
    assert samples is not None
    predicted = np.asarray(eqx.filter_jit(AgeFit.predicted)(term, prediction))
    binning, fishery = np.asarray(term.binning), np.asarray(term.fishery)
    row, age_bin = np.nonzero(binning.any(axis=1)[fishery])
    sample, composition = np.asarray(term.sample)[row], np.asarray(term.composition)[row]
    incident, sex = samples.incident[sample], {"sex": LETTERS[samples.sex[sample]]} if samples.sex.any() else {}
    table = data_frame(
        {
            "fishery": fishery[row] + 1,
            **{name: getattr(incidents, name)[incident] for name in WHEN[1:]},
            **sex,
            "composition": composition + 1,
            "age": np.asarray(term.bin_age)[age_bin],
            "sample_size": fish_aged(term, data)[composition],
            "effective_size": np.asarray(term.effective_size)[composition],
            "observed": np.asarray(term.counts)[row, age_bin] / np.asarray(term.size)[composition],
            "predicted": predicted[row, age_bin],
        }
    )
    return with_residual(table)


def mean_ages(bins: "pd.DataFrame") -> "pd.DataFrame":
    """Each incident's mean age, and its standard error, from the rows of `ages_table`.

    Where an incident has several compositions, each counts by its effective size.
    """
    moments = bins[["observed", "predicted"]].mul(bins["age"], axis=0)
    moments["square"] = moments["predicted"] * bins["age"]
    each, first = moments.groupby(bins["composition"]).sum(), bins.groupby("composition").first()
    each["variance"] = (each.pop("square") - each["predicted"] ** 2).clip(lower=0)
    incident, size = [first[key] for key in WHEN], first["effective_size"]
    total = size.groupby(incident).sum()
    means = each.mul(size, axis=0).groupby(incident).sum().div(total, axis=0)
    means["std_error"] = (means.pop("variance") / total) ** 0.5
    return means.reset_index()
