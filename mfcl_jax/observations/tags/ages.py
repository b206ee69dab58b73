"""The ages of tagged fish, from their lengths at release and the current growth parameters."""

from typing import Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mfcl_jax.data import Sex
from mfcl_jax.numerics.arithmetic import product
from mfcl_jax.processes.age_axis import AgeAxis
from mfcl_jax.processes.biology.schedules import Schedules
from mfcl_jax.processes.growth.curves import VonBertalanffy
from mfcl_jax.processes.mortality.sexes import log_length_density, log_sex_shares, log_unfished


class TagAges(eqx.Module):
    """Releases and recaptures by *size*: a length at release, with the stage of the period at which it was measured.

    Where any tags were released of known sex, a size has a code of `Sex` too.

    A *batch* is the recaptures of one release group in one fishing incident. The last is empty, to pad with.
    """

    length: Float[Array, " size"]
    stage: Int[Array, " size"]
    released: Float[Array, "block member size"]
    recaptured: Float[Array, "batch size"]
    periods_at_liberty: Int[Array, " batch"]
    method: Literal["length_distribution", "growth_curve"] = eqx.field(static=True)
    sex: Int[Array, " size"] | None = None

    def shares(self, schedules: Schedules, axis: AgeAxis | None = None) -> Float[Array, "size age"]:
        """The share of each size that is in each class of the `axis`, which may be left out for one sex."""
        if not schedules.sexes:
            return self._within_sex(schedules)
        assert axis is not None
        each = zip(self.sex_shares(schedules, axis), schedules.by_sex, strict=True)
        return axis.joined([share[:, None] * self._within_sex(own) for share, own in each])

    def sex_shares(self, schedules: Schedules, axis: AgeAxis) -> Float[Array, "sex size"]:
        """Unless their sex is known, the sexes share each size as they do in an unfished stock."""
        mean, sd = (
            axis.by_sex(each[self.stage]).swapaxes(0, 1) for each in (schedules.mean_length, schedules.sd_length)
        )
        unfished = log_unfished(axis, schedules.natural_mortality)
        shares = jnp.exp(log_sex_shares(unfished, log_length_density(self.length, mean, sd)))
        if self.sex is None:
            return shares
        known = self.sex[None] == jnp.array([[Sex.FEMALE], [Sex.MALE]])
        return jnp.where(self.sex[None] == Sex.UNSEXED, shares, known)

    def _within_sex(self, schedules: Schedules) -> Float[Array, "size age"]:
        if self.method == "length_distribution":
            # Hampton and Fournier 2001, below B.2: in proportion to each age's density of lengths (A.15).
            mean, sd = schedules.mean_length[self.stage], schedules.sd_length[self.stage]
            return jax.nn.softmax(log_length_density(self.length, mean, sd), axis=1)
        curve = schedules.growth.curve
        return _nearest_classes(_age_on_curve(curve, self.length), curve.n_ages)

    def __call__(
        self, schedules: Schedules, axis: AgeAxis
    ) -> tuple[Float[Array, "block member age"], Float[Array, "batch age"]]:
        """Releases by age at release, and recaptures by age at recapture."""
        shares = self.shares(schedules, axis)
        return self.released @ shares, axis.older_by(product(self.recaptured, shares), self.periods_at_liberty)


def _age_on_curve(curve: VonBertalanffy, length: Float[Array, " size"]) -> Float[Array, " size"]:
    """The inverse of the growth curve, held between the first age class and the last."""
    to_go = jnp.clip(curve.to_go(length), 0, 1)
    return -jnp.log(to_go + (1 - to_go) * jnp.exp(-curve.rate * (curve.n_ages - 1))) / curve.rate


def _nearest_classes(age: Float[Array, " size"], n_ages: int) -> Float[Array, "size age"]:
    """Divide each real age between the classes on either side of it.

    The quintic has no slope or curvature at whole ages, so the shares stay smooth as growth carries a length past one.
    """
    distance = jnp.minimum(jnp.abs(age[:, None] - jnp.arange(float(n_ages))[None]), 1)
    near = jnp.minimum(distance, 1 - distance)
    lesser_share = near**3 * (24 - near * (64 - 48 * near))
    return jnp.where(distance < 0.5, 1 - lesser_share, lesser_share)
