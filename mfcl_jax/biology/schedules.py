"""What a fish of each age is like, at the current parameters."""

import equinox as eqx
from jaxtyping import Array, Float

from mfcl_jax.biology.growth import Growth
from mfcl_jax.biology.weight import WeightAtLength


class Schedules(eqx.Module):
    """Lengths in cm, weights in kg and mortality per recruitment period.

    A stage is a point within a period that fish have grown to; stage 0 is its start. `weight` is that of fish in the
    catch and `stock_weight` that of fish in the biomass. `spawning_output` is one fish's share of spawning biomass,
    which is `reproductive_potential` (maturity, in the simplest case) times `stock_weight`.
    """

    growth: Growth
    weight_at_length: WeightAtLength
    mean_length: Float[Array, "stage age"]
    sd_length: Float[Array, "stage age"]
    weight: Float[Array, "stage age"]
    stock_weight: Float[Array, " age"]
    reproductive_potential: Float[Array, " age"]
    spawning_output: Float[Array, " age"]
    natural_mortality: Float[Array, " age"]
