"""Observed against predicted total catches."""

import numpy as np
import pandas as pd

from mfcl_jax.data import Dataset
from mfcl_jax.observations.catches.likelihood import CatchLikelihood
from mfcl_jax.processes.prediction import Prediction


def catch_table(term: CatchLikelihood, prediction: Prediction, data: Dataset) -> pd.DataFrame:
    """A row for each incident. `residual` is in standard deviations of log(1 + catch), and empty where not fitted."""
    incidents, weight, predicted = data.incidents, np.asarray(term.weight), np.asarray(term.predicted(prediction))
    residual = (np.log1p(incidents.catch) - np.log1p(predicted)) * np.sqrt(2 * weight)
    return pd.DataFrame(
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
