"""How well the model predicts indices that it has not seen (Kell et al. 2021; Carvalho et al. 2021)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mfcl_jax.data import Dataset
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.observations.indices.build import index_fisheries
from mfcl_jax.results.fit import Fit
from mfcl_jax.studies.diagnostics.catch_rates import WHEN, catch_rates, deviates, require_catch_rates
from mfcl_jax.studies.diagnostics.findings import BASE, Findings, Refit, stacked, usable
from mfcl_jax.studies.diagnostics.peel_data import month_number, peeled_data, without_last_samples
from mfcl_jax.studies.diagnostics.retrospective import peel_job

LEAST_NAIVE_ERROR = 0.1
"""The adjusted score does not ask a model to beat an index that hardly changes."""


def hindcast(fit: Fit, refit: Refit, peels: int) -> Findings:
    require_catch_rates(fit.model, "a hindcast")
    jobs = []
    for years in range(1, peels + 1):
        complete = peeled_data(fit.model.data, years - 1)
        jobs.append(peel_job(f"hindcast-{years}", fit, hidden(fit.model, complete), _Forecast(complete)))
    outcomes, fitted = refit(jobs), catch_rates(fit.model, fit.prediction)
    # The naive forecast is the latest observation in the same season of an earlier year.
    fitted["naive"] = fitted.groupby(["fishery", "month", "week"])["observed"].shift()
    forecasts = [
        pd.DataFrame(outcome.measured).merge(fitted[[*WHEN, "naive"]]).dropna().assign(run=outcome.name)
        for outcome in usable(outcomes)
        if outcome.measured["fishery"]
    ]
    columns = ["run", *WHEN, "observed", "predicted", "naive"]
    table = skill(stacked(forecasts, columns))
    lines = [
        f"The model predicts {(table['mase'] < 1).sum()} of {len(table)} indices better than the year before does."
    ]
    if untested := sorted(set(fitted["fishery"]) - set(table["fishery"])):
        lines += [f"Not scored, for want of observations in those years: fisheries {', '.join(map(str, untested))}."]
    return Findings(table, stacked([fitted.assign(run=BASE, naive=np.nan), *forecasts], columns), lines, outcomes)


def skill(forecasts: pd.DataFrame) -> pd.DataFrame:
    """The mean absolute scaled error (MASE) of each fishery's log index."""
    errors = np.abs(np.log(forecasts[["predicted", "naive"]].div(forecasts["observed"], axis=0).astype(float)))
    table = errors.groupby(forecasts["fishery"]).agg(  # type: ignore[attr-defined]
        predictions=("predicted", "size"), model_error=("predicted", "mean"), naive_error=("naive", "mean")
    )
    table["mase"] = table["model_error"] / table["naive_error"]
    table["adjusted_mase"] = table["model_error"] / np.maximum(table["naive_error"], LEAST_NAIVE_ERROR)
    return table.reset_index()


def hidden(model: Assembly, data: Dataset) -> Dataset:
    """The data with no catch rates or samples in their last year. The fish that were caught are still removed.

    Tags stay as they are: leaving out recaptures would tell the model that there were none.
    """
    incidents, months = data.incidents, month_number(data.incidents)
    on_effort, deviating = (
        np.isin(incidents.fishery, model.data.incidents.fishery[rows])
        for rows in (model.context.on_effort, deviates(model))
    )
    rated = (months > months[-1] - 12) & ~np.isnan(incidents.catch) & (incidents.effort > 0)
    # Without effort, a deviation is free to take the catch. A fishery that has none is driven by its effort instead.
    no_effort = rated & (deviating | index_fisheries(model.context)[incidents.fishery])
    no_catch = rated & on_effort & ~deviating
    catch, effort = np.where(no_catch, np.nan, incidents.catch), np.where(no_effort, np.nan, incidents.effort)
    return replace(without_last_samples(data), incidents=replace(incidents, catch=catch, effort=effort))


@dataclass(frozen=True)
class _Forecast:
    """A refit's predictions of the last year of the `complete` data."""

    complete: Dataset

    def __call__(self, fit: Fit) -> dict[Any, Any]:
        table = catch_rates(fit.model, fit.prediction, self.complete)
        return table[month_number(table) > month_number(self.complete.incidents)[-1] - 12].to_dict("list")
