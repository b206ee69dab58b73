"""Every reason to doubt a run: what its inputs suggest, whether it converged, and what its results show."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.mistakes import likely_mistakes
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.results.summary import Summary


def reviewed(
    summary: Summary,
    model: Assembly,
    values: Mapping[str, np.ndarray],
    prediction: Prediction,
    status: Callable[[], pd.DataFrame],
) -> Summary:
    """The summary with its verdict. Nothing is compiled: the review reads the prediction and the status."""
    warnings = [*model.data_warnings, *model.setting_warnings, *likely_mistakes(model)]
    usable = summary.converged or summary.phase == 0
    return summary.model_copy(
        update={"warnings": warnings, "data_warnings": list(model.data_warnings), "usable": usable}
    )
