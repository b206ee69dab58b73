"""Figures of the fit to indices of abundance."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from mfcl_jax.observations.figures import residual_series
from mfcl_jax.plotting.drawing import BLUE, DOTS, PALE, broken, by_fishery, over_time

if TYPE_CHECKING:
    from mfcl_jax.report.contents import Contents


def indices(contents: Contents) -> Figure:
    """Each index over its mean. The bars reach two standard deviations of its logarithm."""
    table = contents.table("index")
    layout = {"columns": 2, "height": 1.7} if table["fishery"].nunique() > 4 else {}
    figure, fisheries = by_fishery(contents, table, "Year", "Relative abundance", **layout)
    for axes, rows in fisheries:
        observed, predicted = (rows[name] / rows["observed"].mean() for name in ("observed", "predicted"))
        upper = np.minimum(observed * np.exp(2 * rows["sd"]), 2 * observed.max())
        axes.vlines(rows["time"], observed * np.exp(-2 * rows["sd"]), upper, color=PALE, linewidth=0.7)
        axes.plot(rows["time"], observed, **DOTS, label="Observed")
        axes.plot(*broken(rows["time"], predicted), color=BLUE, linewidth=0.9, label="Predicted")
    return over_time(figure, contents)


def index_residuals(contents: Contents) -> Figure:
    """Observed less predicted log index, in standard deviations. About 95% should lie within 2 of zero."""
    return residual_series(contents, "index")
