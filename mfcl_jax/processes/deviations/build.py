"""Registers a random array, with the spread and correlation of its density."""

# Modules are given NumPy arrays and placeholders here, which become JAX arrays before they are called.
# mypy: disable-error-code="arg-type"

import warnings
from collections.abc import Iterable
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.deviations.covariates import Spans, add_shift, months_from
from mfcl_jax.processes.deviations.density import Density, Series
from mfcl_jax.processes.deviations.term import RandomEffects
from mfcl_jax.spec.base import Estimate
from mfcl_jax.spec.deviations import Deviations, Kind

SD_BOUNDS, CORRELATION_BOUND = (0.001, 10.0), 0.995


def add_random(context: Context, name: str, setting: Deviations, **defaults: Any) -> Any:
    """Register the array. `defaults` are those of `Parameters.add`."""
    if (setting.lower is not None or setting.upper is not None) and context.spec.imported is None:
        raise InputError(f"{name}: found bounds, expected none: a random array is held by its density")
    given = Estimate(start=setting.start, phase=setting.phase)
    placeholder = context.parameters.add(name, given, **{"start": 0, **defaults})
    context.parameters.revise(replace(context.parameters[name], random=True))
    return placeholder


def add_sd(context: Context, name: str, setting: Deviations, start: Any, **defaults: Any) -> Any:
    """Register the standard deviation of the array `name`."""
    key, (lower, upper) = f"{name}.sd", SD_BOUNDS
    sd = _add_variance(context, key, setting.sd, start=start, lower=lower, upper=upper, log=True, **defaults)
    if (least := context.parameters[key].start.min()) <= 0:
        raise InputError(f"{key}: found {least:g}, expected a positive number")
    return sd


def add_series(context: Context, key: str, kind: Kind, setting: Estimate | None, series: np.ndarray) -> Series:
    """`series` says which one each element belongs to. An autoregression's correlation is registered as `key`."""
    follows = np.append(False, series[1:] == series[:-1])
    if kind != "ar1":
        return Series(kind, None, follows)
    correlation = _add_variance(context, key, setting, start=0.3, lower=-CORRELATION_BOUND, upper=CORRELATION_BOUND)
    parameter = context.parameters[key]
    for value in (parameter.start, parameter.lower, parameter.upper):
        if not -1 < value < 1:
            raise InputError(f"{key}: found {value:g}, expected a start and bounds above -1 and below 1")
    return Series(kind, correlation, follows)


def in_time(context: Context, name: str, setting: Deviations, series: np.ndarray) -> Series:
    """How the array `name` is correlated along its first axis."""
    return add_series(context, f"{name}.correlation", setting.random, setting.correlation, series)


def add_density(
    context: Context, name: str, setting: Deviations, component: str, density: Density, spans: Spans, **fields: Any
) -> None:
    """Add the array's term, under its name. `spans` are the dates of its rows, for any covariates."""
    context.add_term(name, RandomEffects(component, name, density, add_shift(context, name, setting, spans), **fields))


def add_series_density(
    context: Context,
    name: str,
    setting: Deviations,
    component: str,
    axis: dict[str, Any],
    series: np.ndarray,
    start: Any,
    spans: Spans,
    relative_sd: np.ndarray | None = None,
    **fields: Any,
) -> None:
    """The same, for several series that lie end to end. Each has an sd, along `axis`, and they share a correlation."""
    (labels,) = axis.values()
    sd = add_sd(context, name, setting, start, axes=axis, free=np.isin(np.arange(len(labels)), series))
    density = Density(sd, in_time(context, name, setting, series), series=series, relative_sd=relative_sd)
    add_density(context, name, setting, component, density, spans, **fields)


def period_spans(context: Context) -> Spans:
    timeline = context.timeline
    return months_from(timeline.period_year, timeline.period_month, -(-12 // context.data.calendar.periods_per_year))


def _add_variance(context: Context, key: str, setting: Estimate | None, start: Any, **defaults: Any) -> Any:
    start = np.clip(start, defaults["lower"], defaults["upper"])
    if setting is not None and np.ndim(setting.lower) == np.ndim(setting.upper) == 0:
        start = np.clip(start, setting.lower, setting.upper)  # Our start gives way to the user's bounds.
    placeholder = context.parameters.add(key, setting, start=start, **defaults)
    context.parameters.revise(replace(context.parameters[key], variance=True))
    return placeholder


def replaces(context: Context, name: str, keys: Iterable[str]) -> None:
    """Name those of these settings that were given, since the random array `name` leaves them without effect.

    They are not refused, so that one setting turns a model's penalties into random effects, and back. An import
    states every one of them, and there they pass in silence.
    """
    given = []
    for key in keys:
        table, _, setting = key.rpartition(".")
        if attrgetter(table)(context.spec).differs_from_default(setting):
            given.append(key)
    if given and context.spec.imported is None:
        cause = f"it is random, and its density replaces {', '.join(given)}, which can be left out"
        warnings.warn(f"{name}: {cause}", InputWarning, stacklevel=2)
