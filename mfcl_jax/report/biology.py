"""Figures of growth, natural mortality and reproduction."""

import numpy as np
from matplotlib.figure import Figure

from mfcl_jax.data import Sex
from mfcl_jax.plotting.drawing import BLUE, GREY, ORANGE, RED, finish, line, panels, points
from mfcl_jax.processes.age_axis import FEMALE, MALE
from mfcl_jax.report.contents import Band, Contents, NothingToShow

SCHEDULES = {
    "maturity": "Maturity",
    "female_share": "Share female",
    "reproductive_potential": "Reproductive potential",
}


def _sexes(contents: Contents) -> list[tuple[np.ndarray, str, str | None]]:
    """Each sex's classes, colour and label."""
    axis = contents.prediction.ages
    if axis.sexes == 1:
        return [(axis.mask(FEMALE), BLUE, None)]
    return [(axis.mask(FEMALE), RED, "Females"), (axis.mask(MALE), BLUE, "Males")]


def _part(band: Band, classes: np.ndarray) -> Band:
    return Band(*(values[classes] for values in band))


def growth(contents: Contents) -> Figure:
    """Length and weight at the start of each age class.

    Circles are aged fish, grey if unsexed. They were caught later in their age class, and gears select them by size.
    """
    schedules, ages = contents.prediction.schedules, np.array(contents.model.context.ages)
    if schedules.mean_length is None:
        raise NothingToShow("the model has no growth curve")
    figure, (length, weight) = panels(["Length (cm)", "Mean weight (kg)"], "Age class", height=3)
    if (aged := contents.data.age_lengths) is not None and len(aged):
        counts = np.array([aged.counts[aged.sex == sex].sum(axis=0) for sex in Sex])
        sex, size, age = cells = np.nonzero(counts)
        area, shade = 4 + 60 * counts[cells] / counts.max(), np.array([GREY, RED, BLUE])[sex]
        length.scatter(age + 1, contents.data.lengths.bins.midpoints[size], area, shade, alpha=0.3, linewidths=0)
    for own, colour, label in _sexes(contents):
        line(length, ages, _part(contents.productivity["mean_length"], own), colour, label or "Mean")
        for side in (-2, 2):
            edge = schedules.mean_length[0] + side * schedules.sd_length[0]
            length.plot(ages, edge[own], ":", color=colour, label="2 standard deviations")
        line(weight, ages, Band.of(schedules.stock_weight[own]), colour)
    return finish(figure, whole_x=True)


def weight_at_age(contents: Contents) -> Figure:
    """The weights that the model is given. Those in the catch are dashed, where they differ."""
    schedules, ages = contents.prediction.schedules, contents.model.context.ages
    if schedules.mean_length is not None:
        raise NothingToShow("the model's weights come from its growth curve")
    figure, (axes,) = panels([""], "Age class", "Mean weight (kg)", height=3)
    for own, colour, label in _sexes(contents):
        line(axes, ages, Band.of(schedules.stock_weight[own]), colour, label)
        if not np.array_equal(schedules.weight[0], schedules.stock_weight):
            axes.plot(ages, schedules.weight[0][own], "--", color=colour)
    return finish(figure, whole_x=True)


def natural_mortality(contents: Contents) -> Figure:
    """The rate of each age class in one recruitment period, with 95% intervals if there are any."""
    rates, ages = contents.productivity["natural_mortality"], contents.prediction.ages.age + 1
    across = {"Age class": ages}
    if (length := contents.prediction.schedules.mean_length) is not None:
        across["Mean length (cm)"] = np.asarray(length[0])
    figure, all_axes = panels([""] * len(across), y="Natural mortality a period", height=3)
    for axes, (label, x) in zip(all_axes, across.items(), strict=True):
        for own, colour, sex in _sexes(contents):
            if (departures := contents.fit.values.get("natural_mortality.departures")) is not None:
                centre = rates.estimate[own] * np.exp(-departures)
                axes.plot(x[own], centre, "--", color=ORANGE, label="Centre of the prior")
            points(axes, x[own], _part(rates, own), colour, sex)
        axes.set_xlabel(label)
    return finish(figure, whole_x=True)


def reproduction(contents: Contents) -> Figure:
    """Spawning biomass is biomass at age times reproductive potential: maturity, in the simplest case.

    With two sexes it is the females' alone. The share that are female is that of an unfished stock.
    """
    curves = {name: contents.productivity[name] for name in SCHEDULES if name in contents.productivity}
    if "female_share" in curves and np.ptp(curves["female_share"].estimate) < 1e-12:
        del curves["female_share"]
    if "maturity" in curves and np.array_equal(curves["maturity"].estimate, curves["reproductive_potential"].estimate):
        del curves["maturity"]
    figure, all_axes = panels([SCHEDULES[name] for name in curves], "Age class", columns=len(curves), height=2.4)
    for axes, (name, band) in zip(all_axes, curves.items(), strict=True):
        most = np.inf if name == "reproductive_potential" else 1
        line(axes, contents.model.context.ages, band._replace(upper=np.minimum(band.upper, most)))
    return finish(figure, whole_x=True)
