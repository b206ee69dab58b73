"""Refits with the last years left out, and Mohn's (1999) rho."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from mfcl_jax.data import Dataset
from mfcl_jax.errors import InputError
from mfcl_jax.observations import kinds
from mfcl_jax.results.fit import Fit
from mfcl_jax.studies.diagnostics.findings import BASE, Findings, Refit, usable
from mfcl_jax.studies.diagnostics.history import SERIES, histories, history, yearly
from mfcl_jax.studies.diagnostics.peel import peeled_model, starting_values
from mfcl_jax.studies.diagnostics.peel_data import peeled_data
from mfcl_jax.studies.jobs import Job

LONG_LIVED, SHORT_LIVED = (-0.15, 0.20), (-0.22, 0.30)
"""The ranges of rho for spawning biomass that Hurtado-Ferro et al. (2015) suggest are no cause for concern."""


def retrospective(fit: Fit, refit: Refit, peels: int) -> Findings:
    model = fit.model
    kinds.require(model.context, "a retrospective", "until")
    jobs = [peel_job(f"peel-{years}", fit, peeled_data(model, years), history) for years in range(1, peels + 1)]
    outcomes, full = refit(jobs), history(fit)
    by_run = {outcome.name: outcome.measured for outcome in usable(outcomes)}
    rows = []
    for name, series in by_run.items():
        last, same_year = (yearly(model, each, len(series[SERIES[0]])).iloc[-1] for each in (series, full))
        years = {"last_year": last["year"], "last_model_year": last["model_year"]}
        rows.append({"run": name, **years, **(last / same_year - 1)[list(SERIES)]})
    columns = ["run", "last_year", *SERIES, "last_model_year"]
    table = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(SERIES, float))
    table.loc[len(table)] = {"run": "mohns_rho", **table[list(SERIES)].mean()}
    lines = [_verdict(table["spawning_biomass"].iloc[-1], len(rows))] if rows else []
    details = histories(model, {BASE: full, **by_run})
    return Findings(table.astype({"last_year": "Int64", "last_model_year": "Int64"}), details, lines, outcomes)


def peel_job(name: str, fit: Fit, data: Dataset, measure: Callable[[Fit], Any]) -> Job:
    """A refit to data that end earlier. If the settings cannot follow, that is found before anything is fitted."""
    try:
        peeled = peeled_model(fit.model, fit.values, data)
    except InputError as error:
        raise InputError(f"{name}, whose data end in {data.incidents.year[-1]}: {error}") from None
    start = starting_values(fit.model, fit.values, peeled)
    return Job.of(name, peeled, start=start, measure=measure, place=(float(data.incidents.year[-1]),))


def _verdict(rho: float, peels: int) -> str:
    (low, high), (lowest, highest) = LONG_LIVED, SHORT_LIVED
    if low <= rho <= high:
        place = f"within {low} to {high}, the range suggested for long-lived stocks"
    elif lowest <= rho <= highest:
        place = f"outside the range suggested for long-lived stocks, {low} to {high}, but inside that for short-lived"
    else:
        place = f"outside {lowest} to {highest}, the range suggested even for short-lived stocks"
    return f"Mohn's rho for spawning biomass is {rho:.3f}, from {peels} peels. That is {place}."
