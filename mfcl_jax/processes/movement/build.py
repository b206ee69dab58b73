"""Builds movement and its penalty from the settings."""

# Modules are given NumPy arrays and placeholders here, which become JAX arrays before they are called.
# mypy: disable-error-code="arg-type"

from typing import Any

import numpy as np

from mfcl_jax.errors import InputError
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.movement.matrices import ImplicitMovement, KnownMovement
from mfcl_jax.processes.squares import Squares
from mfcl_jax.spec.movement import Movement


def build_movement(context: Context) -> ImplicitMovement | KnownMovement:
    spec, regions, weeks = context.spec.movement, context.data.regions, context.data.calendar.movement_weeks
    origin, destination = np.nonzero(regions.adjacent)
    if len(regions) > 1 and weeks and spec.matrices is not None:
        return _known(np.array(spec.matrices), (len(weeks), context.n_ages, len(regions), len(regions)))
    if not (len(origin) and weeks):
        if spec != Movement(in_first_step=spec.in_first_step):
            raise InputError("movement: the data have no adjacent regions or no movement dates; leave its settings out")
        staying = np.eye(len(regions))[None, :, :, None]
        return KnownMovement(np.tile(staying, (max(len(weeks), 1), 1, 1, context.n_ages)))

    routes = np.zeros((len(origin), len(regions), len(regions)))
    routes[np.arange(len(origin)), origin, destination] = 1
    axes: dict[str, Any] = {"season": range(1, len(weeks) + 1)} if spec.by_season else {}
    axes["route"] = [f"{i + 1} to {j + 1}" for i, j in zip(origin, destination, strict=True)]
    same = None
    if spec.season_groups is not None:
        if len(spec.season_groups) != len(weeks):
            raise InputError(f"movement.season_groups: found {len(spec.season_groups)} numbers, expected {len(weeks)}")
        same = np.array(spec.season_groups)[:, None] * len(origin) + np.arange(len(origin))

    add = context.parameters.add
    rates = add("movement.rates", spec.rates, start=0.1, lower=0, upper=3, phase=3, axes=axes, same=same)
    if min(context.parameters["movement.rates"].start.min(), context.parameters["movement.rates"].lower.min()) < 0:
        raise InputError("movement.rates: found a negative rate or bound, expected 0 or more")
    shape = context.parameters["movement.rates"].shape
    penalties = {"movement.rates": (rates, spec.rate_penalty, _target(spec.rate_target, shape, "rate_target"))}
    slopes = None
    if spec.by_age:
        slopes = add("movement.age_slopes", spec.age_slopes, start=0, lower=-4, upper=4, phase=3, axes=axes, same=same)
        penalties["movement.age_slopes"] = slopes, spec.slope_penalty, _target(spec.slope_target, shape, "slope_target")
    if any(weight for _, weight, _ in penalties.values()):
        for key, (values, weight, target) in penalties.items():
            context.add_term(key, Squares("movement", values, np.float64(weight), target))  # D.9
    return ImplicitMovement(rates, slopes, routes, np.float64(spec.floor), len(weeks), context.n_ages)


def _target(given: Any, shape: tuple[int, ...], key: str) -> np.ndarray:
    if np.shape(given) not in ((), shape[-1:], shape) or not np.isfinite(given).all():
        raise InputError(f"movement.{key}: found shape {np.shape(given)}, expected a finite number, or shape {shape}")
    return np.full(shape, given)


def _known(shares: np.ndarray, shape: tuple[int, ...]) -> KnownMovement:
    if shares.shape != shape:
        raise InputError(
            f"movement.matrices: found shape {shares.shape}, expected {shape}: seasons, ages, origins and destinations"
        )
    wrong = (shares.min(-1) < 0) | ~(np.abs(shares.sum(-1) - 1) < 1e-3)
    if wrong.any():
        season, age, origin = np.argwhere(wrong)[0]
        raise InputError(
            f"movement.matrices: found {shares[season, age, origin].tolist()} for season {season + 1}, age {age + 1} "
            f"and origin {origin + 1}, expected shares of 0 or more that sum to 1"
        )
    return KnownMovement(shares.transpose(0, 3, 2, 1))
