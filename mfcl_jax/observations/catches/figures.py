"""Figures of the fit to catches."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.figure import Figure

from mfcl_jax.errors import NothingToShow
from mfcl_jax.observations.figures import residual_series
from mfcl_jax.plotting.drawing import BLUE, DOTS, GREY, broken, by_fishery, over_time

if TYPE_CHECKING:
    from mfcl_jax.report.contents import Contents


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
    return residual_series(contents, "catch")
