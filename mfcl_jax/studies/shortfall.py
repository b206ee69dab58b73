"""The catches that a projection was asked for, against those that it could take."""

import jax.numpy as jnp
import xarray as xr
from jaxtyping import Array, Float

from mfcl_jax.advice.projection import Projection
from mfcl_jax.data import Dataset
from mfcl_jax.model.engine import Engine
from mfcl_jax.model.wording import fishery_name, listing
from mfcl_jax.processes.prediction import Prediction

TAKEN = 0.99
"""The least share of a catch that counts as all of it."""


def catch_asked(projection: Projection, engine: Engine, prediction: Prediction) -> Float[Array, "period fishery"]:
    """NaN for a fishery that holds its effort."""
    year, shape = projection.year, (projection.past_years.shape[1], len(projection.multiplier))
    base = jnp.zeros(shape).at[year.steps.period[:, None, None], year.fishery].add(year.catch(engine, prediction))
    yearly = jnp.where(base.sum(0) > 0, base.sum(0), 1)
    asked = base * jnp.where(projection.has_quota, projection.quota / yearly, projection.multiplier)
    held = False if projection.holds_catch is None else projection.holds_catch
    return jnp.tile(jnp.where(held, asked, jnp.nan), (projection.years, 1))


def falls_short(future: xr.Dataset) -> xr.DataArray:
    return future["catch"] < TAKEN * future["catch_asked"]


def shortfall_warnings(future: xr.Dataset, data: Dataset) -> list[str]:
    short = falls_short(future)
    if not short.any():
        return []
    names = [fishery_name(data, row) for row, one in enumerate(short.any(["simulation", "period"])) if one]
    simulations, first = short.any(["period", "fishery"]), short.any(["simulation", "fishery"]).to_numpy().argmax()
    share = f" in {int(simulations.sum())} of {simulations.size} simulations" * (simulations.size > 1)
    least = float((future["catch"] / future["catch_asked"]).where(short).min())
    return [
        f"the catch could not be taken{share}: from {int(future['year'][first])} there are too few fish for "
        f"{listing(names)}, and as little as {100 * least:.2g}% of the catch asked for is caught. The biomass is then "
        "that of a stock fished as hard as the cap on mortality allows; try a smaller catch, or hold effort constant"
    ]
