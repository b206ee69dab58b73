"""What one recruit gives over its life in a single region. Rates are per age class, and the last is a plus group."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from mfcl_jax.numerics.survival import mean_survival
from mfcl_jax.processes.age_axis import AgeAxis

AtAge = Float[Array, " age"]


def biomass_per_recruit(fishing: AtAge, natural: AtAge, weight: AtAge, ages: AgeAxis | None = None) -> Float[Array, ""]:
    """`weight` summed over the survivors at the start of every age. Give spawning output for spawning biomass."""
    return (ages or AgeAxis.of(weight)).per_recruit(weight, fishing + natural)


def yield_per_recruit(fishing: AtAge, natural: AtAge, weight: AtAge, ages: AgeAxis | None = None) -> Float[Array, ""]:
    """The Baranov catch summed over all ages, in the unit of `weight`."""
    caught = fishing * mean_survival(jnp.add(fishing, natural))
    return biomass_per_recruit(fishing, natural, caught * weight, ages)
