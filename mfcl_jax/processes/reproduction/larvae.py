"""Growth and survival from hatching to the adult stage (Iwata 2012, equation 4). Masses are in grams."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

# McGurk (1986), as Iwata gives them: daily mortality = scale x (dry mass in g) ^ -exponent.
SMALL_LARVAE = (2.2e-4, 0.85)
LARGE_LARVAE = (5.26e-3, 0.25)
SWITCH_DRY_MASS = 0.00504


class Larvae(eqx.Module):
    """Larvae that grow exponentially from `hatch_mass_g` (wet) for `days`, and die less as they grow."""

    hatch_mass_g: Float[Array, ""]
    wet_per_dry_mass: Float[Array, ""]
    days: Float[Array, ""]

    def growth_rate(self, final_mass_g: Float[Array, ""]) -> Float[Array, ""]:
        """Per day. The paper prints the ratio of masses upside down."""
        return jnp.log(final_mass_g / self.hatch_mass_g) / self.days

    def log_survival(self, final_mass_g: Float[Array, ""]) -> Float[Array, ""]:
        """Minus the sum of daily mortality over days 0 to `days`.

        Each of McGurk's two laws makes a geometric series of it. Their closed forms hold for any real number of
        terms, which gives the duration and the day of the switch their derivatives.
        """
        rate, first_dry_mass = self.growth_rate(final_mass_g), self.hatch_mass_g / self.wet_per_dry_mass

        def sum_of_first(n_days: Array, law: tuple[float, float]) -> Array:
            scale, exponent = law
            return (
                scale * first_dry_mass**-exponent * jnp.expm1(-exponent * rate * n_days) / jnp.expm1(-exponent * rate)
            )

        n_days = self.days + 1
        n_small = jnp.clip(jnp.log(SWITCH_DRY_MASS / first_dry_mass) / rate + 0.5, 0, n_days)
        large = sum_of_first(n_days, LARGE_LARVAE) - sum_of_first(n_small, LARGE_LARVAE)
        return -sum_of_first(n_small, SMALL_LARVAE) - large
