"""Figures of the fit to catches and to indices of abundance."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mfcl_jax.report.contents import Contents, NothingToShow
from mfcl_jax.report.drawing import BLUE, DOTS, GREY, PALE, broken, by_fishery, over_time, residuals


def catches(contents: Contents) -> Figure:
    """Each fishing incident's catch, in tonnes or fish. A catch that the model is conditioned on should be met."""
    incidents, context = contents.data.incidents, contents.model.context
    columns = {"time": contents.incident_time, "observed": incidents.catch, "predicted": contents.prediction.catch}
    table = pd.DataFrame({"fishery": incidents.fishery + 1, **columns})
    removes = pd.Series(context.on_effort | context.on_catch).groupby(incidents.fishery).transform("any")
    if not removes.any():
        raise NothingToShow("no fishery takes a catch")
    figure, fisheries = by_fishery(contents, table[removes], "Year", "Catch")
    for axes, rows in fisheries:
        axes.plot(rows["time"], rows["observed"], **DOTS, label="Observed")
        axes.plot(*broken(rows["time"], rows["predicted"]), color=BLUE, linewidth=0.7, label="Predicted")
        unit = "tonnes" if contents.data.fisheries.catch_in_weight[rows["fishery"].iloc[0] - 1] else "fish"
        axes.text(0.02, 0.99, unit, transform=axes.transAxes, va="top", fontsize=7.5, color=GREY)
    return over_time(figure, contents)


def catch_residuals(contents: Contents) -> Figure:
    """Observed less predicted log catch, in standard deviations. Effort deviations take up most of any misfit."""
    return _residuals(contents, "catch")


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
    return _residuals(contents, "index")


def _residuals(contents: Contents, kind: str) -> Figure:
    table = contents.table(kind).dropna(subset="residual")
    if table.empty:
        raise NothingToShow(f"no {kind} is fitted")
    figure, fisheries = by_fishery(contents, table, "Year", "Standardised residual")
    for axes, rows in fisheries:
        residuals(axes, rows, least_range=2)
    return over_time(figure, contents, from_zero=False)
