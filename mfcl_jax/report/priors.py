"""Figures of each prior beside its estimate."""

import textwrap
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy import stats

from mfcl_jax.observations.tags.figures import reporting_rates as reporting_rates  # Its home in release 0.1.
from mfcl_jax.parameters.prior_terms import ParameterPrior, distribution
from mfcl_jax.parameters.registry import Parameter
from mfcl_jax.plotting.drawing import BLUE, GREEN, ORANGE, as_text, finish, panels, points, short_number
from mfcl_jax.processes.stock_recruitment.penalty import LOWEST_STEEPNESS
from mfcl_jax.report.contents import Band, Contents, NothingToShow

PRIOR_DRAWS = 4000


def priors(contents: Contents) -> Figure:
    """Each prior beside its estimate, with the estimate's 95% interval and its posterior if there are any.

    An estimate that only repeats its prior has learnt nothing from the data. For a parameter of many elements, the
    bars hold 95% of each one's prior. A posterior is drawn as tall as its prior.
    """
    plots = list(_plots(contents))
    if not plots:
        raise NothingToShow("no parameter has a prior")
    figure, all_axes = panels([as_text(title) for title, _ in plots], columns=min(len(plots), 3))
    for axes, (_, draw) in zip(all_axes, plots, strict=True):
        draw(axes)
    return finish(figure, from_zero=False)


def _plots(contents: Contents) -> Iterator[tuple[str, Callable[[Axes], None]]]:
    model, draws = contents.model, contents.draws
    for term in model.context.terms.values():
        if isinstance(term, ParameterPrior) and len(elements := np.asarray(term.elements)):
            parameter = model.parameters[term.parameter]
            estimate = Band(*(np.ravel(values)[elements] for values in contents.parameter(term.parameter)))
            sampled: Any = None
            if draws is not None and term.parameter in draws:
                sampled = draws[term.parameter].to_numpy().reshape(-1, parameter.start.size)[:, elements]
            title = parameter.describe(elements[0]) if len(elements) == 1 else term.parameter
            yield textwrap.shorten(title, 48), partial(_parameter, term, parameter, estimate, sampled)
    if (prior := model.spec.stock_recruitment.steepness_prior) is not None and "steepness" in contents.productivity:
        grid = np.linspace(LOWEST_STEEPNESS, 1, 202)[1:-1]
        density = stats.beta.pdf(grid, prior.a, prior.b, LOWEST_STEEPNESS, 1 - LOWEST_STEEPNESS)
        sampled = None if draws is None else draws.get("stock_recruitment.steepness")
        yield "Steepness", partial(_density, grid, density, contents.productivity["steepness"], sampled)


def _parameter(term: ParameterPrior, parameter: Parameter, estimate: Band, sampled: Any, axes: Axes) -> None:
    prior, elements = distribution(term.distribution, term.arguments), np.asarray(term.elements)
    lower, upper = parameter.lower.ravel()[elements], parameter.upper.ravel()[elements]
    # Not every distribution has quantiles, but each can be drawn from.
    drawn = np.asarray(prior.sample(jax.random.key(0), (PRIOR_DRAWS,))).reshape(PRIOR_DRAWS, -1)
    if len(elements) > 1:
        position = elements + 1
        low, high = np.clip(np.quantile(drawn, [0.025, 0.975], axis=0), lower, upper)
        axes.bar(position, high - low, 0.9, low, color=ORANGE, alpha=0.35, label="Prior")
        if sampled is not None:
            axes.vlines(position + 0.3, *np.quantile(sampled, [0.025, 0.975], axis=0), color=GREEN, label="Posterior")
        points(axes, position, estimate, label="Estimate")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.use_sticky_edges = False
        return
    shown = np.clip([*np.quantile(drawn, [0.002, 0.995]), *np.ravel(estimate)], lower, upper)
    margin = 0.05 * (np.nanmax(shown) - np.nanmin(shown))
    ends = np.clip([np.nanmin(shown) - margin, np.nanmax(shown) + margin], lower, upper)
    grid = np.linspace(ends[0], ends[1], 202)[1:-1]
    _density(grid, np.exp(prior.log_prob(grid[:, None])).ravel(), estimate, sampled, axes)


def _density(grid: np.ndarray, density: np.ndarray, estimate: Band, sampled: Any, axes: Axes) -> None:
    value, lower, upper = np.ravel(estimate)
    axes.fill_between(grid, density, color=ORANGE, alpha=0.35, linewidth=0, label="Prior")
    if sampled is not None:
        counts, edges = np.histogram(sampled, 25)
        axes.stairs(counts * density.max() / counts.max(), edges, color=GREEN, linewidth=1.3, label="Posterior")
    axes.axvline(value, color=BLUE, label="Estimate")
    axes.plot([lower, upper], [0.5, 0.5], "|-", color=BLUE, transform=axes.get_xaxis_transform())
    axes.xaxis.set_major_formatter(FuncFormatter(short_number))
    axes.locator_params(axis="x", nbins=4)
    axes.set(yticks=[], ylim=(0, None))
