"""The figures of yield per recruit and of tag attrition (Sibert 2015, Figures 3 to 8)."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mfcl_jax.lifehistory.attrition import TagAttrition
from mfcl_jax.lifehistory.per_recruit import YieldPerRecruit
from mfcl_jax.plotting.drawing import BLUE, GREY, ORANGE, RED
from mfcl_jax.plotting.fonts import LabelledFigure


def per_recruit_figure(result: YieldPerRecruit) -> Figure:
    """Mortality at weight, and yield per recruit against the multiplier, the size limit and both."""
    figure = LabelledFigure(figsize=(10, 7), layout="constrained")
    (rates, by_multiplier), (by_weight, both) = figure.subplots(2, 2)
    at_age, best = result.at_age, result.summary["estimate"]
    yields, first_weight = f"Yield per recruit ({result.unit})", f"Weight at first capture ({result.unit})"

    sexes = {"": at_age} if at_age.index.nlevels == 1 else {f", {sex}s": rows for sex, rows in at_age.groupby("sex")}
    for (sex, rows), style in zip(sexes.items(), ("-", "--"), strict=False):
        rates.plot(rows["weight"], rows["m"], style, color=GREY, label=f"M{sex}")
        rates.plot(rows["weight"], rows["f"], style, color=BLUE, label=f"F{sex}")
        if rows["added_f"].any():
            rates.plot(rows["weight"], rows["added_f"], ":", color=RED, label=f"The added fishery's part of F{sex}")
    rates.set(xlabel=f"Weight ({result.unit})", ylabel="Mortality per age class", ylim=(0, None))

    _curve(by_multiplier, result.by_multiplier["yield_per_recruit"], "Multiplier on F", yields)
    by_multiplier.axvline(1, color=GREY, linestyle="--", label="Now")
    for point, label, colour in (("f_0.1", "$F_{0.1}$", ORANGE), ("f_max", "$F_{max}$", RED)):
        if (multiplier := best[f"multiplier_at_{point}"]) <= result.by_multiplier["multiplier"].max():
            by_multiplier.plot(multiplier, best[f"yield_per_recruit_at_{point}"], "o", color=colour, label=label)
    _curve(by_weight, result.by_first_weight["yield_per_recruit"], first_weight, yields)
    by_weight.plot(best["best_first_weight"], best["best_yield_per_recruit"], "o", color=RED, label="Best")

    surface = result.surface
    if len(at_age) > 1:
        figure.colorbar(both.contourf(surface["multiplier"], surface["first_weight"], surface.T, 12), label=yields)
    ridge = surface["first_weight"].to_numpy()[surface.to_numpy().argmax(axis=1)]
    both.step(surface["multiplier"][1:], ridge[1:], color=RED, where="mid", label="Best for each multiplier")
    both.set(xlabel="Multiplier on F", ylabel=first_weight)
    for axes in (rates, by_multiplier, by_weight, both):
        axes.legend(frameon=axes is both)
    return figure


def _curve(axes: Axes, statistics: xr.DataArray, x: str, y: str) -> None:
    points = statistics[statistics.dims[-1]]
    estimate, lower, upper = statistics.sel(statistic=["estimate", "lower", "upper"]).to_numpy()
    axes.plot(points, estimate, color=BLUE)
    if np.isfinite(upper).any():
        # An interval that is far wider than the estimate must not flatten it.
        upper = np.minimum(upper, 3 * estimate.max())
        axes.fill_between(points, lower, upper, color=BLUE, alpha=0.2, linewidth=0, label="95% interval")
    axes.set(xlabel=x, ylabel=y, ylim=(0, None))


def attrition_figure(result: TagAttrition, per_recruit: YieldPerRecruit | None = None) -> Figure:
    """The fit to the recaptures, M and F with their 95% intervals, and any yield per recruit that follows."""
    figure = LabelledFigure(figsize=(10, 7), layout="constrained")
    (natural, fishing), (fit, by_weight) = figure.subplots(2, 2)
    rates, recaptures = result.rates, result.recaptures
    for axes, name in ((natural, "m"), (fishing, "f")):
        upper = np.minimum(rates[f"{name}_upper"], 4 * rates[name].max())
        axes.vlines(rates.index, rates[f"{name}_lower"], upper, color=BLUE, label="95% interval")
        axes.plot(rates.index, rates[name], "o", color=BLUE)
        axes.set(xlabel="Smallest length of the group", ylabel=f"{name.upper()} per year", ylim=(0, None))
    natural.legend(frameon=False)

    fit.plot(recaptures.index, recaptures["observed"], ".", color=GREY, label="Observed")
    fit.plot(recaptures.index, recaptures["predicted"], color=BLUE, label="Predicted")
    fit.set_yscale("symlog", linthresh=1, linscale=0.4)
    fit.set(xlabel="Days at liberty", ylabel="Recaptures in a period", ylim=(-0.1, None))
    fit.legend(frameon=False)
    if per_recruit is None:
        by_weight.remove()
    else:
        labels = (f"{label} ({per_recruit.unit})" for label in ("Weight at first capture", "Yield per recruit"))
        _curve(by_weight, per_recruit.by_first_weight["yield_per_recruit"], *labels)
    return figure
