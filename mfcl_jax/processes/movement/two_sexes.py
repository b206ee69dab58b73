"""The movement of females and of males, joined on one axis."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from mfcl_jax.processes.context import Context
from mfcl_jax.processes.male_offsets import add_offsets, for_males
from mfcl_jax.processes.movement.interface import MovementProcess

OFFSET_PHASE = 4


class TwoSexMovement(eqx.Module):
    """`males` is `None` if they move as females do."""

    females: MovementProcess
    males: MovementProcess | None

    def __call__(self) -> Float[Array, "season destination origin age"]:
        females = self.females()
        return jnp.concatenate([females, females if self.males is None else self.males()], axis=-1)


def build_two_sex_movement(context: Context, movement: MovementProcess) -> TwoSexMovement:
    offsets = add_offsets(context, "movement", context.spec.movement, OFFSET_PHASE, added=("age_slopes",))
    return TwoSexMovement(movement, for_males(movement, offsets) if offsets else None)
