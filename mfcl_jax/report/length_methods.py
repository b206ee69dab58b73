"""The figure of the length-only methods (Kell and others, Figures 1 to 3)."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mfcl_jax.lifehistory.lengths import POOLED, LengthAnalysis
from mfcl_jax.plotting.drawing import BLUE, GREEN, GREY, PALE, RED
from mfcl_jax.plotting.fonts import LabelledFigure

REFERENCES = {"l50": ("$L_{50}$", RED), "lopt": ("$L_{opt}$", GREEN), "linf": (r"$L_\infty$", BLUE)}


def lengths_figure(result: LengthAnalysis) -> Figure:
    """The pooled sample and its Powell-Wetherall plot; then its catch curve and the years, where there are any."""
    rows: list[Callable[[LengthAnalysis, Axes, Axes], None]] = [_pooled_lengths]
    if result.ages is not None:
        rows.append(_pooled_ages)
    if len(result.estimates) > 1:
        rows.append(_years)
    figure = LabelledFigure(figsize=(10, 3.4 * len(rows)), layout="constrained")
    for draw, (left, right) in zip(rows, figure.subplots(len(rows), 2, squeeze=False), strict=True):
        draw(result, left, right)
    return figure


def _pooled_lengths(result: LengthAnalysis, counts: Axes, line: Axes) -> None:
    sample = result.lengths.xs(POOLED)
    counts.vlines(sample.index, 0, sample["count"], color=GREY, linewidth=2)
    for name, length in result.reference_lengths.items():
        counts.axvline(length, label=REFERENCES[name][0], color=REFERENCES[name][1])
    counts.set(xlabel="Length", ylabel="Fish", ylim=(0, None))
    counts.legend()
    line.scatter(sample["cut_off"], sample["excess"], 4 + 50 * sample["count"] / sample["count"].max(), color=GREY)
    line.plot(sample["cut_off"], sample["line"], color=BLUE)
    line.set(xlabel="Cut-off length", ylabel="Mean length beyond the cut-off", ylim=(0, None))


def _pooled_ages(result: LengthAnalysis, curve: Axes, vulnerability: Axes) -> None:
    assert result.ages is not None
    ages = result.ages.xs(POOLED)
    curve.scatter(ages.index, ages["count"].where(ages["count"] > 0), color=np.where(ages["fitted"], GREY, PALE))
    curve.plot(ages.index, ages["line"], color=BLUE)
    curve.set(xlabel="Age", ylabel="Fish (the darker points are fitted)", yscale="log")
    vulnerability.plot(ages.index, ages["vulnerability"], "o-", color=BLUE)
    vulnerability.axhline(1, color=PALE, zorder=0)
    vulnerability.set(xlabel="Age", ylabel="Vulnerability", ylim=(0, None))


def _years(result: LengthAnalysis, lengths: Axes, ratio: Axes) -> None:
    years = result.estimates.drop(POOLED).rename(index=int)
    _ranges(lengths, years, "median_length", "lower_quartile", "upper_quartile")
    for name, length in result.reference_lengths.items():
        lengths.axhline(length, color=REFERENCES[name][1])
    lengths.set(xlabel="Year", ylabel="Median length and quartiles")
    _ranges(ratio, years, "z_over_k", "z_over_k_lower", "z_over_k_upper")
    ratio.set(xlabel="Year", ylabel="Z/k and its 95% interval", ylim=(0, None))


def _ranges(axes: Axes, years: pd.DataFrame, *columns: str) -> None:
    middle, lower, upper = years.reindex(columns=list(columns)).to_numpy().T
    axes.vlines(years.index, lower, np.minimum(upper, 4 * middle), color=GREY)
    axes.plot(years.index, middle, "o", color=GREY)
    axes.set_xlim(years.index[0] - 1, years.index[-1] + 1)
    axes.locator_params(axis="x", integer=True)
