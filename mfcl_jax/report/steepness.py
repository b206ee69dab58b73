"""The figure of a steepness distribution."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import replacing
from mfcl_jax.lifehistory.steepness import SteepnessDistribution

FILE_TYPES = (".png", ".svg", ".pdf")


def steepness_figure(result: SteepnessDistribution) -> Figure:
    """The cumulative distribution for each growth curve, over the mortality scenarios and gamma shapes."""
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes, draws, summary = figure.subplots(), result.draws.sel(form=result.spec.form), result.summary()
    for name in draws.growth.to_numpy():
        axes.ecdf(draws.sel(growth=name).to_numpy().ravel(), label=_as_text(name))
    axes.ecdf(np.ravel(draws), color="black", linewidth=2, label="All scenarios")
    axes.axvspan(
        summary["lower"], summary["upper"], color="0.92", zorder=0, label=f"{result.spec.interval:.0%} interval"
    )
    axes.set(xlabel="Steepness", ylabel="Share of groups at or below", title=_as_text(result.spec.title))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.legend(frameon=False, loc="best")
    return figure


def save_steepness_figure(result: SteepnessDistribution, path: Path) -> None:
    if path.suffix.lower() not in FILE_TYPES:
        raise InputError(f"{path}: expected a name that ends in one of {', '.join(FILE_TYPES)}")
    with replacing(path) as temporary:
        steepness_figure(result).savefig(temporary, dpi=130)


def _as_text(label: str) -> str:
    """Matplotlib would read what lies between dollar signs as mathematics."""
    return label.replace("$", r"\$")
