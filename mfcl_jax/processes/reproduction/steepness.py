"""The steepness of Beverton and Holt's curve, from a life history (Iwata 2012, after Mangel and others 2010).

Everything goes through the compensation ratio, 4h / (1 - h): how many times over a fish replaces itself when the
stock is nearly empty. Its logarithm stays well scaled where steepness h is all but 1.
"""

from typing import Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from mfcl_jax.numerics.smooth import soft_floor
from mfcl_jax.processes.mortality.sexes import log_survivors
from mfcl_jax.processes.reproduction.larvae import Larvae

DAYS_PER_YEAR = 365.0
GRAMS_PER_KG = 1000.0

Form = Literal["production", "age_structured"]


def steepness_of(log_compensation: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
    """h = x / (4 + x), the form of Iwata's equations 1 and 2. Below 0.2, the stock cannot replace itself."""
    return jax.nn.sigmoid(log_compensation - np.log(4.0))


class LifeHistory(eqx.Module):
    """Iwata's fish. Ages are in years and lengths in cm; wet mass in grams is `mass_scale_g` x length ^ exponent."""

    hatch_mass_g: Float[Array, ""]
    wet_per_dry_mass: Float[Array, ""]
    asymptotic_length: Float[Array, ""]
    growth_rate: Float[Array, ""]
    age_at_zero_length: Float[Array, ""]
    mass_scale_g: Float[Array, ""]
    mass_exponent: Float[Array, ""]
    eggs_per_cm: Float[Array, ""]
    eggs_at_zero_length: Float[Array, ""]
    spawnings_per_year: Float[Array, ""]
    age_at_half_maturity: Float[Array, ""]
    maturity_width: Float[Array, ""]
    female_share: Float[Array, ""]
    natural_mortality: Float[Array, ""]
    max_age: int = eqx.field(static=True)
    larval_days: Float[Array, ""] | None = None
    """From hatching to age 0. By default, the time from the age of zero length."""

    @property
    def ages(self) -> Float[np.ndarray, " age"]:
        return np.arange(1.0, self.max_age + 1)

    def length(self, age: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
        return -self.asymptotic_length * jnp.expm1(-self.growth_rate * (age - self.age_at_zero_length))

    def mass_g(self, age: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
        return self.mass_scale_g * self.length(age) ** self.mass_exponent

    def batch_fecundity(self, age: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
        """Eggs. The printed line is negative for small fish, so it is floored, over about 1 cm."""
        return soft_floor(self.eggs_per_cm * self.length(age) + self.eggs_at_zero_length, self.eggs_per_cm)

    def maturity(self, age: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
        return jax.nn.sigmoid((age - self.age_at_half_maturity) / self.maturity_width)

    def log_recruits_per_gram(self, alive: Float[ArrayLike, " age"]) -> Float[Array, ""]:
        """Alpha_s: fish that reach age 0 in a year, for each gram of females. Alpha_p is this times their mass."""
        days = -DAYS_PER_YEAR * self.age_at_zero_length if self.larval_days is None else self.larval_days
        larvae = Larvae(self.hatch_mass_g, self.wet_per_dry_mass, days)
        eggs = self.spawnings_per_year * jnp.sum(alive * self.batch_fecundity(self.ages) * self.maturity(self.ages))
        return jnp.log(eggs / jnp.sum(alive * self.mass_g(self.ages))) + larvae.log_survival(self.mass_g(0.0))

    def mean_spawner_mass_g(self) -> Float[Array, ""]:
        """The paper's W-bar: mature mass averaged over an unfished population."""
        mortality, ages = self.natural_mortality, self.ages
        mature_mass = jnp.sum(jnp.exp(-mortality * ages) * self.mass_g(ages) * self.maturity(ages))
        return mature_mass * jnp.expm1(-mortality) / jnp.expm1(-mortality * self.max_age)

    def steepness(self, form: Form = "production", alive: Float[ArrayLike, " age"] | None = None) -> Float[Array, ""]:
        """Equation 1 or 2. `alive` is the share of fish that reach each age; by default, all reach the last.

        Alpha_s follows the paper's definition. Its approximation, alpha_p / W-bar, would cancel W-bar in equation 2
        and leave equation 1.
        """
        mass = self.mass_g(0.0) if form == "production" else self.mean_spawner_mass_g()
        log_recruits = self.log_recruits_per_gram(np.ones(self.max_age) if alive is None else alive)
        return steepness_of(log_recruits + jnp.log(self.female_share * mass / self.natural_mortality))

    def expected_alive(self, gamma_shape: Float[Array, ""]) -> Float[Array, " age"]:
        """The share that reach each age when each year's mortality is a gamma variate: the Monte Carlo's limit."""
        return (1 + self.natural_mortality / gamma_shape) ** (-gamma_shape * self.ages)


class StockSteepness(eqx.Module):
    """Steepness from an assessment's own schedules: the age-structured form, with mortality that varies by age."""

    larvae: Larvae
    batch_eggs: Float[Array, ""]
    spawnings_per_year: Float[Array, ""]
    departure: Float[Array, ""] | float
    """Added to the log of the compensation ratio."""
    batch_length: float = eqx.field(static=True)
    periods_per_year: int = eqx.field(static=True)

    def __call__(
        self, relative_eggs: Float[Array, " age"], mortality: Float[Array, " age"], recruit_kg: Float[Array, ""]
    ) -> Float[Array, ""]:
        """`relative_eggs` is a spawning's eggs for each fish of either sex, as a multiple of `batch_eggs`."""
        eggs_per_period = relative_eggs * self.batch_eggs * self.spawnings_per_year / self.periods_per_year
        lifetime_eggs = jnp.exp(log_survivors(mortality)) @ eggs_per_period
        log_compensation = jnp.log(lifetime_eggs) + self.larvae.log_survival(recruit_kg * GRAMS_PER_KG) + self.departure
        # The curve has no meaning at a ratio below 1, where trial parameters may stray.
        return steepness_of(soft_floor(log_compensation, 0.1) + 1e-6)
