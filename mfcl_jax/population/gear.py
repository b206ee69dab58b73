"""Sums over age between incidents and the population, through the table of selectivity curves.

There are far fewer curves than incidents. One matrix product with the table, and a look-up for each incident, is
several times faster than giving each incident a copy of its curve, above all in the gradient.
"""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from mfcl_jax.numerics.arithmetic import product
from mfcl_jax.numerics.lookup import add_up, take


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
        (n_steps, n_regions), n_rows = cells, len(selectivity)
        by_row = add_up(intensity, self._position(self.step, n_regions, n_rows), n_steps * n_regions * n_rows)
        return product(by_row.reshape(-1, n_rows), selectivity).reshape(*cells, -1)

    def available(
        self,
        exposure: Float[Array, "step region age"],
        selectivity: Float[Array, "row age"],
        tonnes: Float[Array, "step age"],
    ) -> Float[Array, "*incident"]:
        """Each incident's catch for a unit of intensity, in its own unit (A.7, C.2 and C.3)."""
        n_steps, n_regions, n_ages = exposure.shape
        by_row = product(jnp.concatenate([exposure, exposure * tonnes[:, None]]).reshape(-1, n_ages), selectivity.T)
        return take(by_row.ravel(), self._position(self.step + n_steps * self.in_weight, n_regions, len(selectivity)))

    def _position(self, step: Array, n_regions: int, n_rows: int) -> Int[Array, "*incident"]:
        """In a flattened table by step, region and row. XLA would copy and transpose one that kept its three axes."""
        return (step * n_regions + self.region) * n_rows + self.row
