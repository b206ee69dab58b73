"""Builds the parts of catchability: who shares what, the random walk and the season."""

from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from mfcl_jax.data.effort import months_elapsed, takes_step
from mfcl_jax.errors import InputError
from mfcl_jax.parameters.constraints import SumToZero
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.deviations.build import add_random, add_series_density
from mfcl_jax.processes.fishing.effort import RandomWalk, Season
from mfcl_jax.processes.squares import Squares
from mfcl_jax.spec.effort import CatchabilitySeason, CatchabilityWalk, Fisheries, Shared

PHASE = 3


def sharing(context: Context, what: Shared) -> Int[np.ndarray, " fishery"]:
    """The group in which each fishery shares this part of its catchability."""
    groups = [group.fisheries for group in context.spec.catchability.groups if what in group.share]
    return context.groups(groups, f"catchability.groups that share {what!r}")


def listed(context: Context, fisheries: Fisheries, key: str) -> Bool[np.ndarray, " fishery"]:
    everyone = np.arange(len(context.data.fisheries))
    return np.isin(everyone, everyone if fisheries == "all" else [context.fishery(name, key) for name in fisheries])


def build_walk(context: Context) -> RandomWalk | None:
    settings, incidents, key = context.spec.catchability.walk, context.data.incidents, "catchability.walk"
    interval = context.per_fishery(settings.interval_months, f"{key}.interval_months", 36)
    weight = context.per_fishery(settings.weight, f"{key}.weight", 50)
    date = months_elapsed(incidents)
    first, last = np.zeros((2, len(incidents)), int)
    labels: list[str] = []
    step_weights, months, walks = [], [], _patterns(context, settings, "walk")
    for members in walks:
        own = np.isin(incidents.fishery, members)
        dates = np.unique(date[own])
        step_dates = dates[takes_step(dates, _common(interval, members, f"{key}.interval_months"))]
        first[own] = len(labels)
        last[own] = len(labels) + np.searchsorted(step_dates, date[own], side="right")
        labels += [f"{_label(members)} in {_date_label(step_date)}" for step_date in step_dates]
        months.append(step_dates.astype(int))
        years = np.diff(step_dates, prepend=dates[0]) / 12
        length = years if settings.variance_per == "year" else np.ones_like(years)
        step_weights.append(_common(weight, members, f"{key}.weight") / length)
    if not labels:
        if settings.steps.start is not None:
            raise InputError(f"{key}.steps: found values, but no catchability takes a step")
        return None
    if settings.first_incident == "at_average":
        # MULTIFAN-CL starts each fishery at its average, and only then puts it on the walk that it shares.
        _, opening = np.unique(incidents.fishery, return_index=True)
        last[opening] = first[opening]
    name, weights = f"{key}.steps", np.concatenate(step_weights)
    if settings.steps.random is None:
        steps = context.parameters.add(name, settings.steps, start=0, phase=PHASE, axes={"step of": labels})
        context.add_term("catchability_walk", Squares("catchability_walk", steps, weights))  # D.3
    else:
        steps = add_random(context, name, settings.steps, phase=PHASE, axes={"step of": labels})
        walk = np.repeat(np.arange(len(walks)), list(map(len, months)))
        own_weight, axis = weight[[members[0] for members in walks]], {"walk of": list(map(_label, walks))}
        spans, relative_sd = np.concatenate(months) + np.array([[0], [1]]), np.sqrt(own_weight[walk] / weights)
        start = (2 * own_weight) ** -0.5
        add_series_density(context, name, settings.steps, "catchability_walk", axis, walk, start, spans, relative_sd)
    return RandomWalk(steps, first, last)  # type: ignore[arg-type]


def build_season(context: Context) -> Season | None:
    settings, key = context.spec.catchability.season, "catchability.season"
    patterns = _patterns(context, settings, "season")
    if not patterns:
        return None
    follows = np.array([np.isin(range(len(context.data.fisheries)), members) for members in patterns], float).T
    terms, basis = _seasonal_basis(settings.knots)
    coefficients = context.parameters.add(
        f"{key}.coefficients",
        settings.coefficients,
        start=0,
        phase=PHASE,
        axes={"season of": [_label(members) for members in patterns], "term": terms},
        # A common level in the knots would do the same as average catchability.
        constraint=None if settings.knots is None else SumToZero(),
    )
    weight = settings.weight * follows.sum(axis=0)[:, None]
    context.add_term("catchability_season", Squares("catchability_season", coefficients, weight))  # D.4
    return Season(coefficients, basis, follows)  # type: ignore[arg-type]


def _seasonal_basis(knots: int | None) -> tuple[list[str], Float[np.ndarray, "term month"]]:
    month = np.arange(1, 13)
    if knots is None:
        angle = 2 * np.pi * month / 12
        return ["sine", "cosine"], np.array([np.sin(angle), np.cos(angle)])
    at = 1 + 12 * np.arange(knots) / knots
    return [f"month {knot:.3g}" for knot in at], np.array([np.interp(month, at, y, period=12) for y in np.eye(knots)])


def _patterns(context: Context, settings: CatchabilityWalk | CatchabilitySeason, what: Shared) -> list[np.ndarray]:
    """The members of each distinct walk or season, in the order of their first fishery."""
    key = f"catchability.{what}.fisheries"
    if not settings.fisheries and settings != type(settings)():
        raise InputError(f"[catchability.{what}] has settings, but {key} lists no fishery")
    chosen, group = listed(context, settings.fisheries, key), sharing(context, what)
    patterns = [np.flatnonzero(group == number) for number in dict.fromkeys(group[chosen])]
    for members in patterns:
        if not chosen[members].all():
            raise InputError(f"{key}: found only some of {_label(members)}, which share a {what}; expected all or none")
    return patterns


def _common(values: np.ndarray, members: np.ndarray, key: str) -> Any:
    if np.ptp(values[members]) > 0:
        raise InputError(
            f"{key}: found {values[members].tolist()} for {_label(members)}, expected one value for a walk"
        )
    return values[members[0]]


def _label(members: np.ndarray) -> str:
    return ("fishery " if len(members) == 1 else "fisheries ") + "+".join(str(member + 1) for member in members)


def _date_label(months: float) -> str:
    year, month = divmod(int(months), 12)
    return f"{year}-{month + 1:02}" + (f" week {int(months % 1 * 4) + 1}" if months % 1 else "")
