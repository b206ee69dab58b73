"""Figures of the fit to tag recaptures. Those of the mixing period are left out: they do not test the model."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mfcl_jax.report.contents import Contents, NothingToShow
from mfcl_jax.report.drawing import BLUE, GREY, LARGE_DOTS, finish, fishery_label, panels, residuals


def _mixed(contents: Contents) -> pd.DataFrame:
    table = contents.table("tags")
    if not table["mixed"].any():
        raise NothingToShow("no tags outlast the mixing period")
    return table[table["mixed"]]


def _totals(axes: Axes, rows: pd.DataFrame, by: str) -> None:
    totals = rows.groupby(by)[["observed", "predicted"]].sum()
    axes.plot(totals.index, totals["observed"], **LARGE_DOTS, label="Observed")
    axes.plot(totals.index, totals["predicted"], color=BLUE, linewidth=1, label="Predicted")


def tag_returns(contents: Contents) -> Figure:
    """All recaptures after the mixing period. Pooled tags have no time at liberty, and are only on the left."""
    table = _mixed(contents)
    figure, (by_date, by_liberty) = panels(["By date", "By time at liberty"], y="Recaptures", height=3)
    _totals(by_date, table, "time")
    _totals(by_liberty, table, "periods_at_liberty")
    by_date.set_xlabel("Year")
    by_liberty.set_xlabel("Recruitment periods at liberty")
    by_liberty.set_yscale("symlog", linthresh=1, linscale=0.4)
    by_liberty.set_ylim(0, 2 * max(by_liberty.dataLim.ymax, 1))
    return finish(figure, whole_x=True)


def tag_returns_by_fishery(contents: Contents) -> Figure:
    """Recaptures after the mixing period, for each group of fisheries with at least one, observed or predicted.

    A group is labelled with its first fishery and the number of others.
    """
    table, context = _mixed(contents), contents.model.context
    group_of = context.groups(context.spec.tags.recapture_groups, "tags.recapture_groups")
    shown = {}
    for group, rows in table.groupby(group_of[table["fishery"] - 1]):
        first, *others = (np.flatnonzero(group_of == group) + 1).tolist()
        if rows[["observed", "predicted"]].sum().max() >= 1:
            shown[first] = fishery_label(contents, first) + (f" +{len(others)}" if others else ""), rows
    if not shown:
        raise NothingToShow("no tags are recaptured after the mixing period")
    titles, groups = zip(*(shown[first] for first in sorted(shown)), strict=True)
    figure, all_axes = panels(titles, "Year", "Recaptures")
    for axes, rows in zip(all_axes, groups, strict=True):
        _totals(axes, rows, "time")
    return finish(figure, x=table["time"], whole_x=True)


def tag_residuals(contents: Contents) -> Figure:
    """Left, the recaptures of each release group. Right, each date's misfit, in standard deviations."""
    table, counts = _mixed(contents), ["observed", "predicted"]
    figure, (by_group, by_date) = panels(
        ["Observed recaptures of each release group", "Residual of each date"], height=3
    )
    groups = table[table["release_group"] > 0].groupby("release_group")[counts].sum()
    most = 2 * groups.to_numpy().max(initial=1)
    by_group.plot([0, most], [0, most], color=GREY, linewidth=0.6)
    by_group.plot(groups["predicted"], groups["observed"], "o", color=BLUE, markersize=3.5, alpha=0.6, clip_on=False)
    by_group.set_xscale("symlog", linthresh=1, linscale=0.4)
    by_group.set_yscale("symlog", linthresh=1, linscale=0.4)
    by_group.set(xlim=(0, most), ylim=(0, most), xlabel="Predicted recaptures")
    excess = table["observed"] - table["predicted"]
    table = table.assign(excess=excess, variance=(excess / table["residual"]) ** 2)
    dates = table.groupby(["year", "time"])[["excess", "variance"]].sum().reset_index()
    residuals(by_date, dates.assign(residual=dates["excess"] / dates["variance"] ** 0.5), least_range=2)
    by_date.set_xlabel("Year")
    by_date.locator_params(axis="x", integer=True)
    return finish(figure, from_zero=False)
