"""Catch per unit of effort, observed and predicted, however the model fits it."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool

from mfcl_jax.data import Dataset, Incidents
from mfcl_jax.data.effort import filled_effort
from mfcl_jax.errors import InputError
from mfcl_jax.model.assembly import Assembly, on_device
from mfcl_jax.observations.indices.build import build_indices
from mfcl_jax.observations.indices.table import index_table
from mfcl_jax.population.conditioning import DEVIATIONS
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.studies.diagnostics.findings import stacked

WHEN = ["fishery", "year", "month", "week"]


def catch_rates(model: Assembly, prediction: Prediction, complete: Dataset | None = None) -> pd.DataFrame:
    """A row for each observation of an index fishery, and of a fishery whose effort informs its fishing mortality.

    `complete` has the same incidents, with observations that were hidden from the model. They are predicted too.
    """
    incidents = model.data.incidents
    seen = ~np.isnan(incidents.catch + incidents.effort)
    if complete is not None:
        pairs = {name: (getattr(incidents, name), getattr(complete.incidents, name)) for name in ("catch", "effort")}
        incidents = replace(incidents, **{name: np.where(seen, *pair) for name, pair in pairs.items()})
    tables = [_of_indices(model, prediction, incidents, seen)] if "index" in model.context.terms else []
    if model.context.on_effort.any():
        tables.append(_of_effort(model, prediction, incidents))
    return stacked(tables, [*WHEN, "observed", "predicted"]).sort_values(WHEN, ignore_index=True)


def require_catch_rates(model: Assembly, diagnostic: str) -> None:
    if "index" not in model.context.terms and not _rated(model, model.data.incidents).any():
        raise InputError(f"{diagnostic} needs an index, or a fishery that is conditioned on effort; found neither")


def deviates(model: Assembly) -> Bool[np.ndarray, " incident"]:
    """The incidents of fisheries whose effort deviations are estimated."""
    settings = model.spec.effort
    by_fishery = model.context.per_fishery(settings.deviates, "effort.deviates", True)
    return model.context.on_effort & by_fishery[model.data.incidents.fishery] & (not settings.deviations.fixed)


def _rated(model: Assembly, incidents: Incidents) -> Bool[np.ndarray, " incident"]:
    penalised = model.context.per_fishery(model.spec.effort.weight, "effort.weight", 10)[incidents.fishery] > 0
    return model.context.on_effort & (incidents.catch > 0) & (incidents.effort > 0) & (penalised | ~deviates(model))


def _of_indices(model: Assembly, prediction: Prediction, incidents: Incidents, seen: np.ndarray) -> pd.DataFrame:
    context = copy(model.context)
    context.data, context.terms = replace(model.data, incidents=incidents), {}
    build_indices(context)
    term: Any = context.terms["index"]
    table, seen = index_table(on_device(term), prediction, context.data), seen[term.incident]
    # Catchability makes the mean residual zero. Hidden observations must have no say in it.
    residual = np.log(table["observed"] / table["predicted"]).to_numpy()
    shift = np.bincount(term.group, seen * residual) / np.bincount(term.group, seen)
    return table.assign(predicted=table["predicted"] * np.exp(shift[term.group]))


def _of_effort(model: Assembly, prediction: Prediction, incidents: Incidents) -> pd.DataFrame:
    """The prediction is the catch over the effort that the model needed to take it: the effort with its deviation."""
    deviation = np.zeros(len(incidents))
    deviation[np.asarray(model.engine.effort.deviating)] = prediction.parameters[DEVIATIONS]
    needed = filled_effort(model.data.incidents) * np.exp(deviation)
    rows = _rated(model, incidents) & (needed > 0)
    table = pd.DataFrame({name: getattr(incidents, name)[rows] for name in WHEN})
    return table.assign(
        fishery=table["fishery"] + 1,
        observed=incidents.catch[rows] / incidents.effort[rows],
        predicted=np.asarray(prediction.catch)[rows] / needed[rows],
    )
