"""The figure of a steepness distribution."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mfcl_jax.lifehistory.steepness import SteepnessDistribution
from mfcl_jax.plotting.drawing import as_text
from mfcl_jax.report.figure_file import save_figure


def steepness_figure(result: SteepnessDistribution) -> Figure:
    """The cumulative distribution for each growth curve, over the mortality scenarios and gamma shapes."""
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes, draws, summary = figure.subplots(), result.draws.sel(form=result.spec.form), result.summary()
    for name in draws.growth.to_numpy():
        axes.ecdf(draws.sel(growth=name).to_numpy().ravel(), label=as_text(name))
    axes.ecdf(np.ravel(draws), color="black", linewidth=2, label="All scenarios")
    axes.axvspan(
        summary["lower"], summary["upper"], color="0.92", zorder=0, label=f"{result.spec.interval:.0%} interval"
    )
    axes.set(xlabel="Steepness", ylabel="Share of groups at or below", title=as_text(result.spec.title))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.legend(frameon=False, loc="best")
    return figure


def save_steepness_figure(result: SteepnessDistribution, path: Path) -> None:
    save_figure(lambda: steepness_figure(result), path)
