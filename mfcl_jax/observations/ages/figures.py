"""Figures of the fit to ages at length."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from mfcl_jax.observations.figures import by_fishery_and_sex, draw_means, effective_counts, residual_map
from mfcl_jax.plotting.drawing import colour_bar, finish

if TYPE_CHECKING:
    from mfcl_jax.report.contents import Contents


LENGTH = "Length (cm)"


def ages_at_length(contents: Contents) -> Figure:
    """The mean age class of the aged fish in each length bin."""
    table = effective_counts(contents, "age_length")
    figure, fisheries = by_fishery_and_sex(contents, table, LENGTH, "Mean age class")
    for axes, rows in fisheries:
        draw_means(axes, rows, of="age", by="length")
    return finish(figure, x=table["length"])


def age_length_residuals(contents: Contents) -> Figure:
    """Pearson residuals of all a fishery's aged fish together. Red is more fish of that age than predicted."""
    table, bins = effective_counts(contents, "age_length"), contents.data.lengths.bins
    figure, fisheries = by_fishery_and_sex(contents, table, "Age class", LENGTH)
    for axes, rows in fisheries:
        grids = {"age": np.array(contents.model.context.ages), "length": bins.midpoints}
        image = residual_map(axes, rows, grids, bins.width)
        axes.set_ylim(table["length"].min() - bins.width, table["length"].max() + bins.width)
    return colour_bar(finish(figure, from_zero=False, whole_x=True), image, "Pearson residual", extend="both")
