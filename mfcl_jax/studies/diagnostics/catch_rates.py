"""Catch per unit of effort, observed and predicted, however the model fits it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mfcl_jax.data import Dataset
from mfcl_jax.errors import InputError
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.observations import kinds
from mfcl_jax.observations.contract import WHEN
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.results.fit import Fit
from mfcl_jax.studies.diagnostics.findings import stacked


def catch_rates(model: Assembly, prediction: Prediction, complete: Dataset | None = None) -> pd.DataFrame:
    """A row for each observation of an index fishery, and of a fishery whose effort informs its fishing mortality.

    `complete` has the same incidents, with observations that were hidden from the model. They are predicted too.
    """
    incidents = model.data.incidents
    if complete is not None:
        seen = ~np.isnan(incidents.catch + incidents.effort)
        pairs = {name: (getattr(incidents, name), getattr(complete.incidents, name)) for name in ("catch", "effort")}
        incidents = replace(incidents, **{name: np.where(seen, *pair) for name, pair in pairs.items()})
    tables = kinds.catch_rates(model.context, prediction, incidents)
    return stacked(tables, [*WHEN, "observed", "predicted"]).sort_values(WHEN, ignore_index=True)


def require_catch_rates(fit: Fit, diagnostic: str) -> None:
    if catch_rates(fit.model, fit.prediction).empty:
        raise InputError(f"{diagnostic} needs an index, or a fishery that is conditioned on effort; found neither")
