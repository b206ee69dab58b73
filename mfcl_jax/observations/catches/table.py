"""Observed against predicted total catches."""

from typing import TYPE_CHECKING

import numpy as np

from mfcl_jax.data import Dataset
from mfcl_jax.observations.catches.likelihood import CatchLikelihood
from mfcl_jax.observations.rows import data_frame
from mfcl_jax.processes.prediction import Prediction

if TYPE_CHECKING:
    import pandas as pd


def catch_table(term: CatchLikelihood, prediction: Prediction, data: Dataset) -> "pd.DataFrame":
    """A row for each incident. `residual` is in standard deviations of log(1 + catch), and empty where not fitted."""
    incidents, weight, predicted = data.incidents, np.asarray(term.weight), np.asarray(term.predicted(prediction))
    residual = (np.log1p(incidents.catch) - np.log1p(predicted)) * np.sqrt(2 * weight)
    return data_frame(
        {
            "fishery": incidents.fishery + 1,
            "year": incidents.year,
            "month": incidents.month,
            "week": incidents.week,
            "unit": np.where(data.fisheries.catch_in_weight[incidents.fishery], "tonnes", "fish"),
            "observed": incidents.catch,
            "predicted": predicted,
            "residual": np.where(weight > 0, residual, np.nan),
        }
    )
