"""The normal densities of random deviations: independent, autoregressive or a random walk."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from mfcl_jax.spec.deviations import Kind


class Series(eqx.Module):
    """How each value along the first axis depends on the one before, when the standard deviation is 1.

    Several series may lie end to end, and `follows` is false where one begins. An autoregression begins at its
    stationary spread, and a walk takes its first step from 0.
    """

    kind: Kind = eqx.field(static=True)
    correlation: Float[Array, ""] | None
    follows: Bool[Array, " element"]

    @property
    def persistence(self) -> Any:
        """The share of a value that is expected to remain in the next."""
        return self.correlation if self.kind == "ar1" else float(self.kind == "walk")

    def _steps(self) -> tuple[Array, Array]:
        """For each value, the weight on the one before and the standard deviation of the rest."""
        carried = self.follows * self.persistence
        return carried, jnp.sqrt(1 - carried**2) if self.kind == "ar1" else jnp.ones(len(carried))

    def innovations(self, values: Float[Array, "element column"]) -> Float[Array, "element column"]:
        """The independent standard normals that give these values."""
        if self.kind == "iid":
            return values
        carried, spread = self._steps()
        return (values - carried[:, None] * jnp.roll(values, 1, axis=0)) / spread[:, None]

    def log_spread(self) -> Float[Array, ""]:
        """Half the logarithm of the determinant of the covariance."""
        return jnp.log(self._steps()[1]).sum()

    def accumulate(self, innovations: np.ndarray) -> np.ndarray:
        """The inverse of `innovations`."""
        carried, spread = map(np.asarray, self._steps())
        values = innovations * spread[:, None]
        for index in range(1, len(values)):
            values[index] += carried[index] * values[index - 1]
        return values


class Density(eqx.Module):
    """A normal density about 0, of a vector or of a table with a row for each date.

    A table's columns are independent, unless they are a series too, `across`. If `centred`, each row sums to 0, and
    the density is that of its contrasts, which are one fewer than the columns. Where each series has its own `sd`,
    `series` says which a row takes. `relative_sd` multiplies it.
    """

    sd: Float[Array, ""] | Float[Array, " series"]
    in_time: Series
    across: Series | None = None
    series: Int[Array, " element"] | None = None
    relative_sd: Float[Array, " element"] | None = None
    centred: bool = eqx.field(static=True, default=False)

    def _scale(self, rows: int) -> Float[Array, "element 1"]:
        scale = self.sd if self.series is None else self.sd[self.series]
        scale = scale if self.relative_sd is None else scale * self.relative_sd
        return jnp.broadcast_to(scale, rows)[:, None]

    def __call__(self, departures: Array) -> Float[Array, ""]:
        """The negative log density, with all its constants."""
        rows = len(departures)
        table, scale = departures.reshape(rows, -1), self._scale(rows)
        columns = table.shape[1] - self.centred
        innovations = self.in_time.innovations(table / scale)
        log_spread = columns * (jnp.log(scale).sum() + self.in_time.log_spread())
        if self.across is not None:
            innovations = self.across.innovations(innovations.T)
            log_spread += rows * self.across.log_spread()
        return jnp.square(innovations).sum() / 2 + log_spread + rows * columns * np.log(2 * np.pi) / 2

    def carried_forward(self, last: Array, innovations: Float[Array, "simulation date column"]) -> Array:
        """The rows that follow the row `last`, from standard normals. It serves for a single series."""
        persistence = self.in_time.persistence
        spread = self.sd * (jnp.sqrt(1 - persistence**2) if self.in_time.kind == "ar1" else 1)

        def advance(row: Array, innovation: Array) -> tuple[Array, Array]:
            row = persistence * row + spread * innovation
            return row, row

        by_date = innovations.swapaxes(0, 1)
        return jax.lax.scan(advance, jnp.broadcast_to(last, by_date.shape[1:]), by_date)[1].swapaxes(0, 1)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        table = rng.standard_normal(shape).reshape(shape[0], -1)
        if self.centred:
            table -= table.mean(1, keepdims=True)
        if self.across is not None:
            table = self.across.accumulate(table.T).T
        return (np.asarray(self._scale(shape[0])) * self.in_time.accumulate(table)).reshape(shape)
