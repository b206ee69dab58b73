"""Figures of growth, natural mortality and reproduction."""

import numpy as np
from matplotlib.figure import Figure

from mfcl_jax.plotting.drawing import BLUE, GREY, ORANGE, finish, line, panels, points
from mfcl_jax.report.contents import Band, Contents

SCHEDULES = {
    "maturity": "Maturity",
    "female_share": "Share female",
    "reproductive_potential": "Reproductive potential",
}


def growth(contents: Contents) -> Figure:
    """Length and weight at the start of each age class.

    Grey circles are any aged fish. They were caught later in their age class, and gears select them by size.
    """
    schedules, ages = contents.prediction.schedules, np.array(contents.model.context.ages)
    figure, (length, weight) = panels(["Length (cm)", "Mean weight (kg)"], "Age class", height=3)
    if (aged := contents.data.age_lengths) is not None and len(aged):
        counts = aged.counts.sum(axis=0)
        size, age = np.nonzero(counts)
        area = 4 + 60 * counts[size, age] / counts.max()
        length.scatter(age + 1, contents.data.lengths.bins.midpoints[size], area, GREY, alpha=0.3, linewidths=0)
    line(length, ages, contents.productivity["mean_length"], label="Mean")
    for side in (-2, 2):
        edge = schedules.mean_length[0] + side * schedules.sd_length[0]
        length.plot(ages, edge, ":", color=BLUE, label="2 standard deviations")
    line(weight, ages, Band.of(schedules.stock_weight))
    return finish(figure, whole_x=True)


def natural_mortality(contents: Contents) -> Figure:
    """The rate of each age class in one recruitment period, with 95% intervals if there are any."""
    rates, ages = contents.productivity["natural_mortality"], contents.model.context.ages
    figure, all_axes = panels(["", ""], y="Natural mortality a period", height=3)
    across = {"Age class": np.array(ages), "Mean length (cm)": contents.prediction.schedules.mean_length[0]}
    for axes, (label, x) in zip(all_axes, across.items(), strict=True):
        if (departures := contents.fit.values.get("natural_mortality.departures")) is not None:
            axes.plot(x, rates.estimate * np.exp(-departures), "--", color=ORANGE, label="Centre of the prior")
        points(axes, x, rates)
        axes.set_xlabel(label)
    return finish(figure, whole_x=True)


def reproduction(contents: Contents) -> Figure:
    """Spawning biomass is biomass at age times reproductive potential: maturity, in the simplest case."""
    curves = {name: contents.productivity[name] for name in SCHEDULES if name in contents.productivity}
    if "female_share" in curves and np.ptp(curves["female_share"].estimate) == 0:
        del curves["female_share"]
    if "maturity" in curves and np.array_equal(curves["maturity"].estimate, curves["reproductive_potential"].estimate):
        del curves["maturity"]
    figure, all_axes = panels([SCHEDULES[name] for name in curves], "Age class", columns=len(curves), height=2.4)
    for axes, (name, band) in zip(all_axes, curves.items(), strict=True):
        most = np.inf if name == "reproductive_potential" else 1
        line(axes, contents.model.context.ages, band._replace(upper=np.minimum(band.upper, most)))
    return finish(figure, whole_x=True)
