"""A selectivity curve that the user writes: a module that takes ages or lengths, and returns selectivities."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mfcl_jax.errors import InputError
from mfcl_jax.processes.biology.schedules import Schedules
from mfcl_jax.processes.selectivity.build_forms import Stack, curve_points
from mfcl_jax.processes.selectivity.forms import Points


class CustomSelectivity(eqx.Module):
    """The logarithm of the user's `curve`, scaled to average 1 so that its level cannot trade against catchability."""

    curve: Callable[[Float[Array, " point"]], Float[Array, " point"]]
    points: Points
    by_mean_length: bool = eqx.field(static=True)

    def __call__(self, schedules: Schedules) -> Float[Array, "curve point"]:
        return self.points.averaging_one(self.unscaled(schedules))

    def unscaled(self, schedules: Schedules) -> Float[Array, "curve point"]:
        position = jnp.asarray(self.points.position)
        if self.by_mean_length:
            position = schedules.mean_length[0][position.astype(int) - 1]
        values = jax.vmap(self.curve)(position)
        if values.shape != position.shape:
            raise InputError(f"a custom selectivity curve gave the shape {values.shape[1:]}, not {position.shape[1:]}")
        return jnp.log(values + 1e-100)


def build_custom(stack: Stack) -> CustomSelectivity:
    key, name = stack.groups[0].key, stack.groups[0].settings.builder
    if name not in stack.context.curve_builders:
        raise InputError(f"{key}: its curve is written in Python; pass builders={{{name!r}: ...}} to mfcl_jax.load")
    curve = stack.context.curve_builders[name](stack.context)
    if not isinstance(curve, eqx.Module) or not callable(curve):
        raise InputError(f"{key}: the builder {name!r} returned {curve!r:.60}, expected a callable Equinox module")
    return CustomSelectivity(curve, curve_points(stack), by_mean_length=stack.axis == "mean_length")
