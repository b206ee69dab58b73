"""Figures of the fit to age compositions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from mfcl_jax.observations.figures import STRONGEST_RESIDUAL, by_fishery_and_sex, draw_means, effective_counts
from mfcl_jax.plotting.drawing import BLUE, PALE, colour_bar, finish, over_time

if TYPE_CHECKING:
    from mfcl_jax.report.contents import Contents


def _age_label(contents: Contents) -> str:
    assert contents.data.ages is not None
    return "Age class" if contents.data.ages.recruitment_age is None else "Age (years)"


def age_compositions(contents: Contents) -> Figure:
    """All of a fishery's samples, each counted by its effective size. The last age holds all older fish."""
    table = effective_counts(contents, "age")
    figure, series = by_fishery_and_sex(contents, table, _age_label(contents), "Share of fish")
    for axes, rows in series:
        shares = rows.groupby("age")[["observed", "predicted"]].sum() / rows["observed"].sum()
        axes.bar(shares.index, shares["observed"], width=0.9, color=PALE, label="Observed")
        axes.plot(shares.index, shares["predicted"], ".-", color=BLUE, linewidth=1.2, label="Predicted")
    return finish(figure, whole_x=True)


def mean_ages(contents: Contents) -> Figure:
    """The mean reported age of each year's samples. Fish in a bin of several ages count as its first."""
    table = effective_counts(contents, "age")
    figure, series = by_fishery_and_sex(contents, table, "Year", f"Mean {_age_label(contents).lower()}")
    for axes, rows in series:
        draw_means(axes, rows, of="age", by="year")
    return over_time(figure, contents, from_zero=False)


def age_residuals(contents: Contents) -> Figure:
    """Pearson residuals of each year's samples together. Red is more fish than predicted; grey is not sampled.

    A diagonal stripe is a year class that the model has wrong, and a horizontal one is selectivity or ageing error.
    """
    table = effective_counts(contents, "age")
    figure, series = by_fishery_and_sex(contents, table, "Year", _age_label(contents))
    years = np.arange(table["year"].min(), table["year"].max() + 1)
    for axes, rows in series:
        sums = rows.groupby(["age", "year"])[["observed", "predicted", "variance"]].sum()
        residual = ((sums["observed"] - sums["predicted"]) / np.sqrt(sums["variance"].clip(lower=1e-12))).unstack()
        edges = (np.append(values, values[-1] + 1) - 0.5 for values in (years, residual.index))
        axes.set_facecolor("#dddddd")
        axes.locator_params(axis="y", integer=True)
        limits = -STRONGEST_RESIDUAL, STRONGEST_RESIDUAL
        image = axes.pcolormesh(*edges, residual.reindex(columns=years), cmap="RdBu_r", clim=limits, rasterized=True)
    return colour_bar(finish(figure, from_zero=False, whole_x=True), image, "Pearson residual", extend="both")
