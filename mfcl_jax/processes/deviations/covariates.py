"""Covariates, such as temperature, that shift the mean of a random array."""

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float, Int

from mfcl_jax.data.covariates import Covariates
from mfcl_jax.errors import InputError
from mfcl_jax.parameters.constraints import SumToZero
from mfcl_jax.processes.context import Context
from mfcl_jax.spec.base import suggest
from mfcl_jax.spec.deviations import Deviations

Spans = Int[np.ndarray, "2 element"]
"""The first month of each element, and the one after its last, counted from January of year 0."""


class Shift(eqx.Module):
    """Each covariate less its mean over the array's dates, times its effect."""

    covariates: Float[Array, "element covariate"]
    effects: Array
    """By covariate, and in a table by column."""

    def __call__(self) -> Array:
        return self.covariates @ self.effects


def months_from(year: np.ndarray, month: np.ndarray | int = 1, months: int = 12) -> Spans:
    first = 12 * np.asarray(year) + month - 1
    return np.array([first, first + months])


def add_shift(context: Context, name: str, setting: Deviations, spans: Spans) -> Shift | None:
    """In a table, each column has its own effect. They sum to 0, since what is common to all columns cancels."""
    if not setting.covariates:
        return None
    key, table = f"{name}.covariates", context.data.covariates
    if table is None:
        raise InputError(f"{key}: found {setting.covariates[0]!r}, but data.covariates names no table")
    values = np.column_stack([_averaged(table, covariate, spans, key) for covariate in setting.covariates])
    centred = values - values.mean(0)
    if np.linalg.matrix_rank(centred / np.maximum(np.abs(values).max(0), 1e-300), 1e-9) < values.shape[1]:
        raise InputError(f"{key}: over the model's dates one is constant, or follows from the others; leave it out")
    columns = dict(list(context.parameters[name].axes.items())[1:])
    effects = context.parameters.add(
        f"{name}.effects",
        setting.effects,
        start=0,
        axes={"covariate": setting.covariates, **columns},
        constraint=SumToZero() if columns else None,
    )
    return Shift(centred, effects)


def _averaged(table: Covariates, name: str, spans: Spans, key: str) -> Float[np.ndarray, " element"]:
    if name not in table.names:
        raise InputError(f"{key}: there is no covariate named {name!r}; {suggest(name, table.names)}")
    months = np.arange(spans.min(), spans.max())
    monthly = table.in_months(name, months)
    within = (spans[0, :, None] <= months) & (months < spans[1, :, None])
    for missing in months[np.isnan(monthly) & within.any(0)][:1]:
        raise InputError(f"{key}: the table has no value of {name!r} for {missing // 12}-{missing % 12 + 1:02d}")
    return within @ np.nan_to_num(monthly) / within.sum(1)
