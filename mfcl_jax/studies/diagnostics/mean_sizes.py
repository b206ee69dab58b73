"""The mean size of each sample, observed and predicted, and Francis's (2011) weights from them."""

from typing import Any

import numpy as np
import pandas as pd

from mfcl_jax.errors import InputError
from mfcl_jax.observations.sizes.table import sizes_table
from mfcl_jax.parameters.registry import bind
from mfcl_jax.results.fit import Fit
from mfcl_jax.spec.sizes import SAMPLE_DIVISOR
from mfcl_jax.studies.diagnostics.catch_rates import WHEN
from mfcl_jax.studies.diagnostics.findings import Findings, stacked

MEASURES = ("length", "weight")
FEWEST_SAMPLES = 3
RESAMPLES = 1000


def mean_sizes(fit: Fit) -> pd.DataFrame:
    """A row for each fitted sample. `std_error` is that of its mean, at its effective size."""
    model, tables = fit.model, []
    for measure in (measure for measure in MEASURES if measure in model.engine.terms):
        term: Any = bind(model.engine.terms[measure], fit.prediction.parameters)
        tables.append(sample_means(sizes_table(term, fit.prediction, model.data), measure))
    return stacked(tables, ["data", *WHEN, "observed", "predicted", "std_error"])


def sample_means(bins: pd.DataFrame, measure: str) -> pd.DataFrame:
    """From a row for each bin of each sample."""
    size, samples = bins[measure], [bins[key] for key in WHEN]

    def mean(values: pd.Series, shares: str) -> pd.Series:
        return (values * bins[shares]).groupby(samples).sum() / bins[shares].groupby(samples).sum()

    observed, predicted = mean(size, "observed"), mean(size, "predicted")
    variance = (mean(size**2, "predicted") - predicted**2).clip(lower=0)
    error = (variance / bins["effective_size"].groupby(samples).first()) ** 0.5
    table = pd.DataFrame({"observed": observed, "predicted": predicted, "std_error": error})
    return table.reset_index().assign(data=measure)


def francis_weights(fit: Fit) -> Findings:
    means, model = mean_sizes(fit), fit.model
    if means.empty:
        raise InputError("Francis weights need length or weight samples; this model fits none")
    table = multipliers(means)
    divisors = {
        measure: model.context.per_fishery(settings.sample_divisor, f"{measure}s.sample_divisor", SAMPLE_DIVISOR)
        for measure, settings in zip(MEASURES, (model.spec.lengths, model.spec.weights), strict=True)
        if settings.likelihood != "dirichlet_multinomial"
    }
    table["sample_divisor"] = [
        float(divisors[measure][fishery - 1]) if measure in divisors else np.nan
        for measure, fishery in zip(table["data"], table["fishery"], strict=True)
    ]
    table["suggested_divisor"] = table["sample_divisor"] / table["multiplier"]
    lines = [
        f"Of {table['multiplier'].count()} series of samples, {(table['upper'] < 1).sum()} have more weight than the "
        f"scatter of their mean sizes supports, and {(table['lower'] > 1).sum()} have less."
    ]
    if few := table["multiplier"].isna().sum():
        lines += [f"{few} more have fewer than {FEWEST_SAMPLES} samples, and get no multiplier."]
    return Findings(table, means, lines)


def multipliers(means: pd.DataFrame) -> pd.DataFrame:
    """Method TA1.8: one over the variance of the standardised residuals of mean size, with a bootstrap interval."""
    rows = []
    for key, own in means.groupby(["data", "fishery"]):
        own = own[own["std_error"] > 0]
        residuals, estimates = ((own["observed"] - own["predicted"]) / own["std_error"]).to_numpy(), np.full(3, np.nan)
        if len(residuals) >= FEWEST_SAMPLES:
            resampled = np.random.default_rng(0).choice(residuals, (RESAMPLES, len(residuals))).var(axis=1, ddof=1)
            variances = np.append(residuals.var(ddof=1), np.quantile(resampled, [0.975, 0.025]))
            estimates = np.divide(1, variances, out=np.full(3, np.inf), where=variances > 1e-20)
        rows.append([*key, len(residuals), *estimates])
    return pd.DataFrame(rows, columns=["data", "fishery", "samples", "multiplier", "lower", "upper"])
