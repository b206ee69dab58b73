"""The steep, cheap part of a posterior: the penalties that keep selectivity from falling.

With their usual weight of a million they are walls a hundredth as thick as the posterior is wide. A step of the sampler
would have to be that short. So a cheap copy of each wall is kept apart, and followed in steps of its own.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from mfcl_jax.inference.sample.density import Density
from mfcl_jax.inference.sample.transform import Levels, Walls
from mfcl_jax.parameters.registry import bind
from mfcl_jax.processes.selectivity.penalties import Decline


class Barriers(eqx.Module):
    """The energy is the sum of the cubed depths. Those are linear in a few entries of the position, once it is bent."""

    entries: Int[Array, " entry"]
    levels: Levels
    walls: Walls
    offset: Float[Array, " barrier"]
    slopes: Float[Array, "barrier entry"]

    @classmethod
    def of(cls, density: Density, centre: np.ndarray) -> "Barriers | None":
        """Exact for splines with known growth. They only steer, so elsewhere sampling is slower and no less right."""
        if not any(isinstance(term, Decline) for term in density.engine.terms.values()):
            return None
        depths, slopes = jax.device_get(_linearised(density, centre))
        moves, (levels, walls) = np.abs(slopes) > 1e-9, density.chart.bends()
        if not moves.any():
            return None
        weight = np.asarray(levels.weight)[np.asarray(levels.weight) @ moves.any(0) > 0]
        rows, entries = moves.any(1), np.flatnonzero(moves.any(0) | weight.any(0))
        levels, walls = Levels(weight[:, entries]), jax.tree.map(lambda x: x[entries], walls)
        bending, bent = jax.device_get(_bending(levels, walls, centre[entries]))
        slopes = np.linalg.solve(bending.T, slopes[np.ix_(rows, entries)].T).T
        return cls(entries, levels, walls, depths[rows] - slopes @ bent, slopes)  # type: ignore[arg-type]

    def depths(self, values: Float[Array, " entry"]) -> Float[Array, " barrier"]:
        return jnp.maximum(self.offset + (self.slopes * _bent(self.levels, self.walls, values)[None, :]).sum(1), 0)

    def energy(self, values: Float[Array, " entry"]) -> Float[Array, ""]:
        return (self.depths(values) ** 3).sum()

    def at_each(self, values: Float[np.ndarray, "point entry"]) -> tuple[np.ndarray, np.ndarray]:
        """The energy and its gradient."""
        return jax.device_get(_at_each(self, values))


@jax.jit
def _at_each(barriers: Barriers, values: np.ndarray) -> tuple[Array, Array]:
    return jax.vmap(jax.value_and_grad(barriers.energy))(jnp.asarray(values))


def _bent(levels: Levels, walls: Walls, values: Array) -> Array:
    return walls(values - levels.shift(values, jnp))[0]


@jax.jit
def _bending(levels: Levels, walls: Walls, values: Array) -> tuple[Array, Array]:
    return jax.jacfwd(_bent, 2)(levels, walls, values), _bent(levels, walls, values)


@eqx.filter_jit
def _linearised(density: Density, centre: np.ndarray) -> tuple[Array, Array]:
    def depths(position: Array) -> tuple[Array, Array]:
        prediction = density.objective.predict(position)
        terms = [term for term in bind(density.engine.terms, prediction.parameters).values() if type(term) is Decline]
        values = jnp.concatenate([(jnp.cbrt(x.weight)[:, None] * x.falls(prediction)).ravel() for x in terms])
        return values, values

    return jax.jacrev(depths, has_aux=True)(jnp.asarray(centre))[::-1]
