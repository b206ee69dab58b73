"""Figures of the stock by region and age."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from mfcl_jax.plotting.drawing import BLUE, DOTS, ORANGE, colours, finish, over_time, panels, region_labels
from mfcl_jax.processes.age_axis import SEXES
from mfcl_jax.report.contents import Contents, NothingToShow

MOST_AGE_GROUPS = 6


def _regions(contents: Contents) -> list[str]:
    if len(contents.data.regions) == 1:
        raise NothingToShow("the model has one region")
    return region_labels(contents)


def regional_biomass(contents: Contents) -> Figure:
    """The regions' mean biomass in each year, stacked."""
    labels = _regions(contents)
    figure, all_axes = panels(["Total biomass", "Spawning biomass"], "Year", "Tonnes", height=3)
    for axes, name in zip(all_axes, ("total_biomass", "spawning_biomass"), strict=True):
        yearly = contents.year_weights @ getattr(contents.prediction, name)
        axes.stackplot(contents.years, yearly.T, labels=labels, colors=colours(len(labels)))
    return over_time(figure, contents)


def regional_recruitment(contents: Contents) -> Figure:
    """Recruits in each period, and their mean in each year."""
    recruits = contents.fit.population["recruitment"].to_numpy()
    figure, all_axes = panels(region_labels(contents), "Year", "Recruits in a period")
    for axes, own in zip(all_axes, recruits.T, strict=True):
        axes.plot(contents.time, own, **DOTS, label="Each period")
        axes.plot(contents.year_weights @ contents.time, contents.year_weights @ own, color=BLUE, label="Yearly mean")
    return over_time(figure, contents)


def fishery_impact(contents: Contents) -> Figure:
    """Each year's mean spawning biomass as estimated, and as it would have been had there been no fishing."""
    labels = region_labels(contents)
    fished, unfished = contents.prediction.spawning_biomass, contents.history["unfished_spawning_biomass"]
    if len(labels) > 1:
        labels.append("All regions")
        fished, unfished = (np.column_stack([biomass, biomass.sum(1)]) for biomass in (fished, unfished))
    figure, all_axes = panels(labels, "Year", "Spawning biomass (tonnes)")
    for index, axes in enumerate(all_axes):
        axes.plot(
            contents.years,
            contents.year_weights @ unfished[:, index],
            color=ORANGE,
            linewidth=1,
            label="Without fishing",
        )
        axes.plot(
            contents.years, contents.year_weights @ fished[:, index], color=BLUE, linewidth=1.4, label="Estimated"
        )
    return over_time(figure, contents)


def fishing_mortality(contents: Contents) -> Figure:
    """Yearly rates for the whole stock, in which each region counts by its numbers at age."""
    axis, ages = contents.prediction.ages, np.array(contents.model.context.ages)
    whose = [""] if axis.sexes == 1 else [f", {sex}s" for sex in SEXES]
    span = contents.seasons * int(np.ceil(len(ages) / contents.seasons / MOST_AGE_GROUPS))
    groups = np.split(ages, range(span, len(ages), span))
    titles = [f"By {across}{sex}" for sex in whose for across in ("year", "age class")]
    figure, all_axes = panels(titles, y="Fishing mortality a year", columns=2, height=3)
    for sex, (by_year, by_age) in enumerate(zip(all_axes[::2], all_axes[1::2], strict=True)):
        rates = axis.of_sex(contents.history["fishing_mortality"], sex)
        for group, colour in zip(groups, colormaps["viridis"](np.linspace(0.92, 0, len(groups))), strict=True):
            label = f"Age class {group[0]}" if len(group) == 1 else f"Age classes {group[0]} to {group[-1]}"
            by_year.plot(contents.years, rates[:, group - 1].mean(1), color=colour, label=label)
        by_age.plot(ages, rates[-1], "o-", color="black", markersize=3, label="Last year")
        by_age.plot(ages, rates[-10:].mean(0), "--", color="black", label=f"Last {len(rates[-10:])} years")
        by_year.set_xlabel("Year")
        by_age.set_xlabel("Age class")
    return finish(figure, whole_x=True)


def cohort_dispersal(contents: Contents) -> Figure:
    """Where each region's recruits are as they age, from movement alone."""
    labels = _regions(contents)
    figure, all_axes = panels([f"From {label}" for label in labels], "Age class", "Share of the cohort")
    for axes, shares in zip(all_axes, contents.history["cohorts"], strict=True):
        axes.stackplot(contents.model.context.ages, shares.T, labels=labels, colors=colours(len(labels)))
        axes.set(xlim=(1, len(shares)), ylim=(0, 1))
    return finish(figure, from_zero=False, whole_x=True)


def stock_composition(contents: Contents) -> Figure:
    """Where each region's biomass recruited, at equilibrium without fishing."""
    labels = _regions(contents)
    shares, numbers = contents.history["composition"], np.arange(1, len(labels) + 1)
    figure, (axes,) = panels([""], "Region", "Share of biomass")
    for label, own, top, colour in zip(labels, shares.T, shares.cumsum(1).T, colours(len(labels)), strict=True):
        axes.bar(numbers, own, bottom=top - own, color=colour, label=f"From {label}")
    axes.set(xticks=numbers, ylim=(0, 1))
    return finish(figure, from_zero=False)
