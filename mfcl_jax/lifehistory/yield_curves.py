"""Yield per recruit against fishing mortality and size at first capture (Sibert 2015). Pure JAX."""

from collections.abc import Callable
from typing import Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from mfcl_jax.advice.equilibrium import SEARCH_POINTS, SEARCHED_MORTALITY
from mfcl_jax.advice.per_recruit import AtAge, biomass_per_recruit, yield_per_recruit
from mfcl_jax.numerics.maximum import maximise
from mfcl_jax.processes.age_axis import FEMALE, AgeAxis

Formula = Literal["baranov", "start_of_class", "own_survival"]
Scalar = Float[Array, ""]

MULTIPLIERS = np.arange(101) / 10
"""From no fishing to ten times the present, as in the paper's Figure 3."""


class Cohort(eqx.Module):
    """Weights in kg, and rates per age class. Without a plus group, no fish outlives the last class.

    With a `female_share` of the recruits, each array holds the females' age classes and then the males'.
    """

    weight: AtAge
    natural: AtAge
    fishing: AtAge
    spawning_output: AtAge | None = None
    plus_group: bool = eqx.field(static=True, default=False)
    female_share: Scalar | None = None

    @property
    def ages(self) -> AgeAxis:
        return AgeAxis(len(self.weight) // (1 if self.female_share is None else 2), self.female_share)

    def of_sex(self, sex: int) -> "Cohort":
        arrays = self.weight, self.natural, self.fishing, self.spawning_output
        weight, natural, fishing, output = jax.tree.map(lambda each: self.ages.of_sex(each, sex), arrays)
        return Cohort(weight, natural, fishing, output, self.plus_group)

    def above_limit(self, first_class: ArrayLike) -> Bool[Array, " age"]:
        """The classes that a size limit leaves to be caught. Two sexes share the weight of the females' class."""
        if self.female_share is None:
            return jnp.arange(len(self.weight)) >= first_class
        heavy = (self.weight >= (1 - 1e-12) * jnp.asarray(self.weight)[first_class]) | (first_class == 0)
        return jnp.where(self.ages.mask(FEMALE), self.ages.age >= first_class, heavy)

    def yield_at(self, fishing: AtAge, formula: Formula) -> Scalar:
        if self.female_share is not None:
            each = [self.of_sex(sex).yield_at(own, formula) for sex, own in enumerate(self.ages.by_sex(fishing))]
            return self.ages.recruit_shares @ jnp.stack(each)
        fishing, natural, weight = self._closed(fishing, self.weight)
        if formula == "baranov":
            return yield_per_recruit(fishing, natural, weight)
        if formula == "start_of_class":  # Equations 1 to 4: F N W, with the numbers at the start of each class.
            return biomass_per_recruit(fishing, natural, fishing * weight)
        # The same, but fish survive into a class at that class's own Z, which is how the paper's figures arise.
        total = fishing + natural
        return AgeAxis.of(total).per_recruit(fishing * weight, jnp.append(total[1:], total[-1]))

    def spawning_ratio(self, fishing: AtAge) -> Scalar:
        """The spawning potential ratio: a recruit's lifetime spawning, as a share of that without fishing."""
        if self.spawning_output is None:
            return jnp.array(jnp.nan)
        if self.female_share is not None:
            return self.of_sex(FEMALE).spawning_ratio(self.ages.of_sex(fishing, FEMALE))
        fishing, natural, output = self._closed(fishing, self.spawning_output)
        return biomass_per_recruit(fishing, natural, output) / biomass_per_recruit(0 * fishing, natural, output)

    def _closed(self, fishing: AtAge, value: AtAge) -> tuple[AtAge, AtAge, AtAge]:
        """The engine's sums end in a plus group. Where there is none, add one whose fish count for nothing."""
        if self.plus_group:
            return fishing, self.natural, value
        return jnp.append(fishing, 0.0), jnp.append(self.natural, 1.0), jnp.append(value, 0.0)


class SmallFishFishery(eqx.Module):
    """An added fishery whose F is a lognormal curve over the age classes, which count from 1 (Figure 7).

    Its highest F is `peak` times the highest present F, at `modal_class`. `spread` is the standard deviation of log
    age. With `multiplied_alone`, the F multiplier leaves the present fisheries as they are (Figure 8B).
    """

    peak: float
    modal_class: float = 4.0
    spread: float = 0.7
    multiplied_alone: bool = eqx.field(static=True, default=False)

    def __call__(self, present: AtAge) -> AtAge:
        distance = jnp.log(jnp.arange(1.0, len(present) + 1) / self.modal_class) / self.spread
        return self.peak * present.max() * jnp.exp(-(distance**2) / 2)


class YieldCurves(eqx.Module):
    """The measures of a cohort. Weights are multiplied by `per_kg`."""

    formula: Formula = eqx.field(static=True)
    added: SmallFishFishery | None
    per_kg: Float[ArrayLike, ""]

    def fishing(self, cohort: Cohort, multiplier: ArrayLike = 1.0, first_class: ArrayLike = 0) -> AtAge:
        """F with a multiplier, and a size limit that spares every fish before `first_class`."""
        present = cohort.fishing
        if self.added is None:
            fishing = multiplier * present
        else:
            added = cohort.ages.for_each_sex(self.added(cohort.ages.by_sex(present).max(axis=0)))
            fishing = multiplier * added + present * (1 if self.added.multiplied_alone else multiplier)
        return jnp.where(cohort.above_limit(first_class), fishing, 0.0)

    def yield_at(self, cohort: Cohort, multiplier: ArrayLike = 1.0, first_class: ArrayLike = 0) -> Scalar:
        return cohort.yield_at(self.fishing(cohort, multiplier, first_class), self.formula) * self.per_kg

    def surface(self, cohort: Cohort) -> Float[Array, "multiplier age"]:
        by_class = jax.vmap(lambda multiplier, first: self.yield_at(cohort, multiplier, first), (None, 0))
        return jax.vmap(by_class, (0, None))(MULTIPLIERS, jnp.arange(cohort.ages.classes))

    def __call__(self, cohort: Cohort) -> dict[str, dict[str, Array]]:
        """The summary and the two curves. A reference point that does not exist is NaN."""

        def measures(multiplier: ArrayLike, first_class: ArrayLike) -> dict[str, Array]:
            return {
                "yield_per_recruit": self.yield_at(cohort, multiplier, first_class),
                "spawning_potential_ratio": cohort.spawning_ratio(self.fishing(cohort, multiplier, first_class)),
            }

        by_class = jax.vmap(measures, (None, 0))(1.0, jnp.arange(cohort.ages.classes))
        yields, ratios = by_class["yield_per_recruit"], by_class["spawning_potential_ratio"]
        # Of limits that differ only by rounding, take the smallest.
        best = jnp.argmax(yields >= (1 - 1e-12) * yields.max())
        summary = {
            "yield_per_recruit": yields[0],
            "spawning_potential_ratio": ratios[0],
            "best_yield_per_recruit": yields[best],
            "best_first_weight": cohort.weight[best] * self.per_kg,
            "best_first_class": best + 1.0,
            "best_gain": jnp.where(best > 0, yields[best] / yields[0] - 1, 0.0),
            "best_spawning_potential_ratio": ratios[best],
        }
        multipliers, found = jax.vmap(lambda share: self._multiplier_at_slope(cohort, share))(jnp.array([0.0, 0.1]))
        at_points = jax.vmap(measures, (0, None))(multipliers, 0)
        at_points["multiplier"] = multipliers
        at_points["highest_f"] = jax.vmap(lambda multiplier: self.fishing(cohort, multiplier).max())(multipliers)
        for index, point in enumerate(("f_max", "f_0.1")):
            for name, values in at_points.items():
                summary[f"{name}_at_{point}"] = jnp.where(found[index], values[index], jnp.nan)
        return {
            "summary": summary,
            "by_multiplier": jax.vmap(measures, (0, None))(MULTIPLIERS, 0),
            "by_class": by_class,
        }

    def _multiplier_at_slope(self, cohort: Cohort, share: Scalar) -> tuple[Scalar, Array]:
        """Where the slope of yield has fallen to that share of its first slope: the peak of yield less that line."""
        first_slope = jax.grad(lambda multiplier: self.yield_at(cohort, multiplier))(0.0)

        def curve(multiplier: Scalar) -> Scalar:
            return self.yield_at(cohort, multiplier) - share * first_slope * multiplier

        highest = (self.fishing(cohort) - self.fishing(cohort, 0.0)).max()
        grid = jnp.geomspace(*SEARCHED_MORTALITY, SEARCH_POINTS) / highest
        if self.formula != "baranov":
            grid = _to_first_peak(curve, grid)
        multiplier, found = maximise(curve, grid)
        # A curve that levels off can have a highest point that is only rounding error.
        return multiplier, found & (curve(multiplier) - curve(grid[-1]) > 1e-9 * curve(multiplier))


def _to_first_peak(curve: Callable[[Scalar], Scalar], grid: Float[Array, " point"]) -> Float[Array, " point"]:
    """F N W grows without limit, since it can take more fish than there are. Only its first peak means anything."""
    falls = jnp.diff(jax.vmap(curve)(grid)) < 0
    return jnp.minimum(grid, jnp.where(falls, grid[1:], grid[-1]).min())
