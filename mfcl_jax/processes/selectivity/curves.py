"""Every selectivity curve of a model, at age and, where it is a function of length, at length."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from mfcl_jax.processes.biology.schedules import Schedules
from mfcl_jax.processes.growth.length_at_age import Cut, normal_curve
from mfcl_jax.processes.selectivity.forms import Form

#: The selectivity of ages that are never caught. It is not quite 0, so that every predicted catch has a logarithm.
UNSELECTED = 1e-100
MULTIFAN_LOG_UNSELECTED = -20.0


class Selectivities(eqx.Module):
    """A row is a curve; or, for selectivity by length, a curve at one stage of growth.

    `log_curves` is over age classes, or over length bins for selectivity by length. In a model that has curves of both
    kinds, `by_length` marks the rows of the second. The others then have an `at_length` of 1, and the shorter
    `log_curves` are padded with their last values.

    With two sexes, `at_age` holds the females' age classes and then the males', `at_length` has a first axis for sex,
    and `log_curves` are the females'. `by_sex` has all three for each.
    """

    at_age: Float[Array, "row age"]
    at_length: Float[Array, "row bin"] | None
    log_curves: Float[Array, "curve point"]
    sexes: tuple["Selectivities", ...] = ()
    by_length: Bool[Array, " row"] | None = None

    @property
    def by_sex(self) -> tuple["Selectivities", ...]:
        """The females' curves and the males', or these alone in a model with one sex."""
        return self.sexes or (self,)


class LengthToAge(eqx.Module):
    """The selectivity of each age class, from that of the lengths in it.

    `age_used` is the age class whose value each one takes, so that the oldest can be equal.
    """

    curve: Int[ArrayLike, " row"]
    stage: Int[ArrayLike, " row"]
    age_used: Int[ArrayLike, "row age"]
    midpoints: Float[ArrayLike, " bin"]
    exponential_of_sum: bool = eqx.field(static=True)
    cut: Cut

    def __call__(self, at_length: Float[Array, "row bin"], schedules: Schedules) -> Float[Array, "row age"]:
        mean, sd = schedules.mean_length[:, :, None], schedules.sd_length[:, :, None]
        scores = (jnp.asarray(self.midpoints)[None, None, :] - mean) / sd
        if self.exponential_of_sum:
            # MULTIFAN-CL puts this sum where it keeps log selectivity. Its estimates only mean anything with that slip.
            density = normal_curve(scores, self.cut) / sd
            at_age = jnp.exp(self._sum_over_bins(density, at_length))
        else:
            # Heights are taken relative to the highest, so an age class beyond the bins gets the nearest bin's value.
            heights = jnp.exp(0.5 * (jnp.min(scores**2, axis=2, keepdims=True) - scores**2))
            at_age = self._sum_over_bins(heights / heights.sum(axis=2, keepdims=True), at_length)
        return jnp.take_along_axis(at_age, jnp.asarray(self.age_used), axis=1)

    def _sum_over_bins(self, weights: Float[Array, "stage age bin"], at_length: Array) -> Float[Array, "row age"]:
        return jnp.einsum("sab,rb->rsa", weights, at_length)[np.arange(len(at_length)), self.stage]


class Selectivity(eqx.Module):
    """The curves of each form, one form after another. `row` is the one that each fishing incident uses."""

    forms: tuple[Form, ...]
    selected: Bool[ArrayLike, "row age"]
    length_to_age: LengthToAge | None
    row: Int[np.ndarray, " incident"]
    unselected_floor: bool = eqx.field(static=True, default=False)
    by_length: Bool[ArrayLike, " row"] | None = None
    """Only if some rows are by length and others by age."""

    def __call__(self, schedules: Schedules) -> Selectivities:
        by_form = [form(schedules) for form in self.forms]
        unselected = np.exp(MULTIFAN_LOG_UNSELECTED) if self.unselected_floor else UNSELECTED
        if self.by_length is not None:
            return self._of_both_kinds(by_form, schedules, unselected)
        log_curves = jnp.concatenate(by_form)
        if self.length_to_age is not None:
            at_length = jnp.exp(log_curves)[self.length_to_age.curve]
            at_age = jnp.where(self.selected, self.length_to_age(at_length, schedules), unselected)
            return Selectivities(at_age, at_length, log_curves)
        if self.unselected_floor:  # It is part of the curve, so the penalty on a decline sees the fall to it.
            log_curves = jnp.where(self.selected, log_curves, MULTIFAN_LOG_UNSELECTED)
            return Selectivities(jnp.exp(log_curves), None, log_curves)
        return Selectivities(jnp.where(self.selected, jnp.exp(log_curves), unselected), None, log_curves)

    def _of_both_kinds(self, by_form: list[Array], schedules: Schedules, unselected: float) -> Selectivities:
        assert self.length_to_age is not None
        by_length = jnp.asarray(self.by_length)
        ages, bins = jnp.shape(self.selected)[1], jnp.size(self.length_to_age.midpoints)
        padded = [jnp.pad(logs, ((0, 0), (0, max(ages, bins) - logs.shape[1])), mode="edge") for logs in by_form]
        log_curves = jnp.concatenate(padded)
        curves = jnp.exp(log_curves)[self.length_to_age.curve]
        at_length = jnp.where(by_length[:, None], curves[:, :bins], 1.0)
        at_age = jnp.where(by_length[:, None], self.length_to_age(at_length, schedules), curves[:, :ages])
        return Selectivities(jnp.where(self.selected, at_age, unselected), at_length, log_curves, by_length=by_length)
