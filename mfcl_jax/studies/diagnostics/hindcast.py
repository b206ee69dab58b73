"""How well the model predicts indices that it has not seen (Kell et al. 2021; Carvalho et al. 2021)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mfcl_jax.data import Dataset
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.observations import kinds
from mfcl_jax.observations.contract import WHEN
from mfcl_jax.observations.rows import month_number
from mfcl_jax.results.fit import Fit
from mfcl_jax.studies.diagnostics.catch_rates import catch_rates, require_catch_rates
from mfcl_jax.studies.diagnostics.findings import BASE, Findings, Refit, stacked, usable
from mfcl_jax.studies.diagnostics.peel_data import peeled_data
from mfcl_jax.studies.diagnostics.retrospective import peel_job

LEAST_NAIVE_ERROR = 0.1
"""The adjusted score does not ask a model to beat an index that hardly changes."""


def hindcast(fit: Fit, refit: Refit, peels: int) -> Findings:
    kinds.require(fit.model.context, "a hindcast", "until")
    require_catch_rates(fit, "a hindcast")
    jobs = []
    for years in range(1, peels + 1):
        complete = peeled_data(fit.model, years - 1)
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
    """The data with no catch rates or samples in their last year. The fish that were caught are still removed."""
    year, month = int(data.incidents.year[-1]) - 1, int(data.incidents.month[-1])
    for term in kinds.scored(model.context.terms).values():
        data = term.withhold(model.context, data, year, month)
    return data


@dataclass(frozen=True)
class _Forecast:
    """A refit's predictions of the last year of the `complete` data."""

    complete: Dataset

    def __call__(self, fit: Fit) -> dict[Any, Any]:
        table = catch_rates(fit.model, fit.prediction, self.complete)
        return table[month_number(table) > month_number(self.complete.incidents)[-1] - 12].to_dict("list")
