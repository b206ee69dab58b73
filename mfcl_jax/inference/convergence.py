"""Whether chains have mixed, by the rank-normalised diagnostics of ArviZ. No other module calls it."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

R_HAT, BULK_SIZE, TAIL_SIZE, DIVERGENT_SHARE = 1.01, 400, 200, 0.01
"""The targets for the status quantities."""
ROUNDING = 1e-9


def diagnose(draws: Float[np.ndarray, "chain draw quantity"], sizes: bool = True) -> pd.DataFrame:
    """R-hat, and bulk and tail effective sample sizes. They are NaN for a quantity that does not vary.

    A draw with no value, such as an MSY that does not exist, ranks above the rest.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz  # Slow to import, and it announces its next release.

        highest = np.nan_to_num(np.nanmax(draws, axis=(0, 1)))
        draws = np.where(np.isnan(draws), highest + np.abs(highest) + 1, draws)
        varies = np.ptp(draws, axis=(0, 1)) > ROUNDING * np.abs(draws).max(axis=(0, 1))
        table = pd.DataFrame(np.nan, range(draws.shape[-1]), ["r_hat", "ess_bulk", "ess_tail"])
        if varies.any():
            data = xr.Dataset({"x": (("chain", "draw", "quantity"), draws[..., varies])})
            table.loc[varies, "r_hat"] = arviz.rhat(data)["x"].values
            if sizes:
                table.loc[varies, "ess_bulk"] = arviz.ess(data, method="bulk")["x"].values
                table.loc[varies, "ess_tail"] = arviz.ess(data, method="tail", prob=(0.05, 0.95))["x"].values
    return table


def shortfalls(table: pd.DataFrame) -> list[str]:
    """Each target that some row of a table from `diagnose` misses, in plain words."""
    missed = []
    if table.r_hat.max() > R_HAT:
        missed += [f"The chains disagree on {table.r_hat.idxmax()}: R-hat is {table.r_hat.max():.3f}, above {R_HAT}."]
    for column, part, least in (("ess_bulk", "middle", BULK_SIZE), ("ess_tail", "tails", TAIL_SIZE)):
        if table[column].min() < least:
            worth = f"are worth {table[column].min():.0f} independent ones, short of {least}"
            missed += [f"For the {part} of {table[column].idxmin()}, the draws {worth}."]
    return missed


def growth_needed(table: pd.DataFrame) -> float:
    """About how many times as many draws would meet the targets. R-hat's excess over 1 falls in proportion."""
    ratios = [(table.r_hat.max() - 1) / (R_HAT - 1), BULK_SIZE / table.ess_bulk.min(), TAIL_SIZE / table.ess_tail.min()]
    return float(np.nanmax([1.0, *ratios]))
