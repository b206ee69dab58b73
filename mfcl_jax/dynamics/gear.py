"""Sums over age between incidents and the population, through the table of selectivity curves.

There are far fewer curves than incidents. One matrix product with the table, and a look-up for each incident, is
several times faster than giving each incident a copy of its curve, above all in the gradient.
"""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int


class Gear(eqx.Module):
    """The step, region and selectivity row of some incidents, and whether they count their catch in tonnes."""

    step: Int[Array, "*incident"]
    region: Int[Array, "*incident"]
    row: Int[Array, "*incident"]
    in_weight: Bool[Array, "*incident"]

    def mortality(
        self, intensity: Float[Array, "*incident"], selectivity: Float[Array, "row age"], cells: tuple[int, ...]
    ) -> Float[Array, "step region age"]:
        """Fishing mortality summed over incidents (Hampton and Fournier 2001, A.2). `cells` is (steps, regions)."""
        by_row = jnp.zeros((*cells, len(selectivity))).at[self.step, self.region, self.row].add(intensity)
        return by_row @ selectivity

    def available(
        self,
        exposure: Float[Array, "step region age"],
        selectivity: Float[Array, "row age"],
        tonnes: Float[Array, "step age"],
    ) -> Float[Array, "*incident"]:
        """Each incident's catch for a unit of intensity, in its own unit (A.7, C.2 and C.3)."""
        by_row = jnp.stack([exposure, exposure * tonnes[:, None]]) @ selectivity.T
        return by_row[jnp.asarray(self.in_weight, int), self.step, self.region, self.row]
