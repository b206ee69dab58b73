"""Sex-specific natural mortality, and the sex ratios that follow (Hoyle, Nicol and Itano 2009, section 3)."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from mfcl_jax.numerics.smooth import PiecewiseCubic, flat_ended_spline
from mfcl_jax.processes.age_axis import FEMALE, AgeAxis
from mfcl_jax.processes.growth.curves import Growth


class SexSpecificMortality(eqx.Module):
    """Rates per period. Both sexes fall from `first` to `base` by age class `base_age`, counted from 1.

    Females then move to `mature_female`, `lag` periods after they mature. The sexes recruit in equal numbers.
    """

    first: Float[Array, ""]
    base: Float[Array, ""]
    mature_female: Float[Array, ""]
    lag: Float[Array, ""]
    base_age: int = eqx.field(static=True)

    def by_sex(self, maturity: Float[Array, " age"]) -> Float[Array, "sex age"]:
        """Equations 0.3 and 0.4, with the sign of delta corrected so that mortality falls."""
        age = np.arange(1, len(maturity) + 1)
        male = self.base + (self.first - self.base) * np.maximum(self.base_age - age, 0) / (self.base_age - 1)
        extra = (self.mature_female - self.base) * lagged(maturity, self.lag)
        return jnp.stack([male + jnp.where(age > self.base_age, extra, 0.0), male])

    def log_numbers(self, maturity: Float[Array, " age"]) -> Float[Array, "sex age"]:
        """Unfished numbers for each recruit of a sex (0.5)."""
        return jax.vmap(log_survivors)(self.by_sex(maturity))

    def female_share(self, maturity: Float[Array, " age"]) -> Float[Array, " age"]:
        return jax.nn.softmax(self.log_numbers(maturity), axis=0)[FEMALE]

    def __call__(self, growth: Growth, maturity: Float[Array, " age"]) -> Float[Array, " age"]:
        """The aggregate rate: the one at which the two sexes together decline."""
        log_share = jax.nn.log_softmax(self.log_numbers(maturity), axis=0)
        return -jax.nn.logsumexp(log_share - self.by_sex(maturity), axis=0)

    def log_shares_at_length(
        self, growth: Growth, maturity: Float[Array, " age"], lengths: Float[ArrayLike, " length"]
    ) -> Float[Array, "sex length"]:
        """Among unfished fish, if both sexes grow alike."""
        mean, sd = growth.mean_length()[None, :], growth.sd_length()[None, :]
        log_density = log_length_density(lengths, mean, sd)
        return log_sex_shares(self.log_numbers(maturity), log_density[None])


def log_length_density(lengths: Float[ArrayLike, " length"], mean: Array, sd: Array) -> Float[Array, "*sex length age"]:
    """Without its constant."""
    return -0.5 * ((jnp.asarray(lengths)[:, None] - mean) / sd) ** 2 - jnp.log(sd)


def log_sex_shares(
    log_numbers: Float[Array, "sex age"], log_density: Float[Array, "#sex length age"]
) -> Float[Array, "sex length"]:
    """The log of each sex's share of the fish of each length (0.6).

    It is summed in logs, so that it stays finite at lengths that the current growth curve all but rules out.
    """
    return jax.nn.log_softmax(jax.nn.logsumexp(log_numbers[:, None, :] + log_density, axis=-1), axis=0)


def log_unfished(ages: AgeAxis, natural: Float[Array, " age"]) -> Float[Array, "sex age"]:
    """The log of unfished numbers for each recruit of either sex."""
    return jnp.log(ages.recruit_shares)[:, None] + jax.vmap(log_survivors)(ages.by_sex(natural))


def log_survivors(mortality: Float[Array, " age"]) -> Float[Array, " age"]:
    """The log of unfished numbers at age for each recruit. The last age class holds all older fish."""
    entering = mortality - jnp.cumsum(mortality)
    return entering.at[-1].add(-jnp.log(-jnp.expm1(-mortality[-1])))


def lagged(maturity: Float[Array, " age"], lag: Float[Array, ""]) -> Float[Array, " age"]:
    """Maturity `lag` periods earlier, for any real lag.

    A spline, unlike straight lines, gives the lag a second derivative; on the logit scale it cannot leave 0 to 1.
    """
    margin = 1e-6  # Maturities of exactly 0 and 1 have no logit.
    ages = np.arange(float(len(maturity)))
    logit = jax.scipy.special.logit(margin + (1 - 2 * margin) * jnp.minimum(maturity, 1))
    spline = PiecewiseCubic(ages, flat_ended_spline(ages, np.eye(len(ages))).c @ logit)
    return (jax.nn.sigmoid(spline.clamped(ages - lag)) - margin) / (1 - 2 * margin)
