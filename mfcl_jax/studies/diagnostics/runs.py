"""Wald and Wolfowitz's test of whether residuals change sign as often as chance would have them."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from mfcl_jax.errors import InputError
from mfcl_jax.results.fit import Fit
from mfcl_jax.studies.diagnostics.catch_rates import catch_rates
from mfcl_jax.studies.diagnostics.findings import Findings
from mfcl_jax.studies.diagnostics.mean_sizes import mean_sizes, stacked_by_sex

LEVEL = 0.05
FEWEST_RESIDUALS = 6
# A control chart's constants for ranges of two: their mean in standard deviations, and their upper limit in means.
MEAN_RANGE, LARGEST_RANGE = 1.128, 3.267


def runs_test(fit: Fit) -> Findings:
    series = [catch_rates(fit.model, fit.prediction).assign(data="index"), mean_sizes(fit)]
    details = stacked_by_sex(series, ["observed", "predicted"])
    if details.empty:
        raise InputError("runs tests need an index, effort or size samples; this model fits none")
    details["residual"] = np.log(details["observed"] / details["predicted"])
    rows, keys = [], [key for key in ("data", "fishery", "sex") if key in details]
    for key, own in details.groupby(keys):
        residuals = own["residual"].to_numpy()
        limit = three_sigma(residuals)
        rows.append([*key, len(own), *runs(residuals), limit, (np.abs(residuals) > limit).sum()])
    columns = [*keys, "observations", "runs", "expected_runs", "p_value", "three_sigma", "outliers"]
    table = pd.DataFrame(rows, columns=columns)
    table["verdict"] = np.select([table["p_value"] >= LEVEL, table["p_value"] < LEVEL], ["pass", "fail"], "too few")
    lines = [
        f"{(own['verdict'] == 'pass').sum()} of {own['p_value'].count()} series of {kind} residuals pass as random."
        for kind, own in table.groupby("data")
    ]
    return Findings(table, details, lines)


def runs(residuals: np.ndarray) -> tuple[int, float, float]:
    """The runs of one sign, their expected number, and the chance of so few, by the normal approximation."""
    positive = residuals[residuals != 0] > 0
    count, found = len(positive), int(np.count_nonzero(np.diff(positive))) + bool(len(positive))
    if count < FEWEST_RESIDUALS:
        return found, np.nan, np.nan
    expected = 1 + 2 * positive.sum() * (~positive).sum() / count
    if found == 1:
        # There is only one way to order them. What is unlikely is that they all have the same sign.
        return found, expected, 0.5 ** (count - 1)
    variance = (expected - 1) * (expected - 2) / (count - 1)
    return found, expected, NormalDist(expected, variance**0.5).cdf(found)


def three_sigma(residuals: np.ndarray) -> float:
    """Three standard deviations, judged by the steps between neighbours, which a trend hardly inflates."""
    if len(residuals) < FEWEST_RESIDUALS:
        return np.nan
    ranges = np.abs(np.diff(residuals))
    return 3 * float(ranges[ranges <= LARGEST_RANGE * ranges.mean()].mean()) / MEAN_RANGE
