"""The numbers of tagged fish through time (Hampton and Fournier 2001, B.1 and B.2).

In each step the tags of a release group grow older if a period begins, move, and then survive:

    N(next step) = exp(-Z) move(grow_older(N)).

Until they have mixed, the fishing mortality in Z is solved from their recaptures. After that it is the stock's.
`indexing.py` says how the groups are stacked into arrays.
"""

from functools import partial
from typing import Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from mfcl_jax.numerics.arithmetic import stored
from mfcl_jax.numerics.lookup import take
from mfcl_jax.observations.tags.ages import TagAges
from mfcl_jax.observations.tags.indexing import Pool, Recaptured, TagSchedule, Unmixed
from mfcl_jax.observations.tags.mixing import MixingSolver
from mfcl_jax.observations.tags.mortality import ContinuousLoss, NumericalFloors, TagSurvival
from mfcl_jax.processes.age_axis import AgeAxis
from mfcl_jax.processes.prediction import Prediction

Tagged = Float[Array, "block member region age"]
Matrices = Float[Array, "block destination origin age"]


class TagHistory(NamedTuple):
    """Numbers after movement for the unmixed steps, the later ones and the pool, and what was solved on the way."""

    numbers: tuple[Float[Array, "place age"], ...]
    exposed: Float[Array, "row age"]
    """By step and region for mixed tags, and again for unmixed ones; then by solved place."""
    solved_mortality: Float[Array, "removal age"]
    recaptured: Float[Array, "batch age"]
    penalty: Float[Array, ""]


class TaggedPopulation(eqx.Module):
    """The steps of the model from `first_step` onwards, as tagged fish go through them."""

    age_axis: AgeAxis
    ages: TagAges
    release_region: Bool[Array, "block member region"]
    mortality_share: Float[Array, "step region"]
    unmixed: Unmixed | None
    mixed: TagSchedule | None
    pool: Pool | None
    solver: MixingSolver
    mixing_row: Int[Array, " incident"]
    """The selectivity that each incident has for unmixed tags."""
    loss: ContinuousLoss
    floors: NumericalFloors | None
    first_step: int = eqx.field(static=True)
    mixing: Literal["by_age", "by_fishery"] = eqx.field(static=True)

    def __call__(self, prediction: Prediction, reporting: Float[Array, " rate"]) -> TagHistory:
        released, recaptured = self.ages(prediction.schedules, self.age_axis)
        n_ages, n_regions = released.shape[-1], self.release_region.shape[-1]
        elsewhere = 0.0 if self.floors is None else self.floors.released_elsewhere
        tags = jnp.where(self.release_region[..., None], released[:, :, None], elsewhere)
        still = jnp.broadcast_to(jnp.eye(n_regions)[None, :, :, None], (1, n_regions, n_regions, n_ages))
        movement = jnp.concatenate([prediction.movement, still])

        share, total = self.mortality_share[..., None], prediction.total_mortality[self.first_step :]
        natural = prediction.schedules.natural_in(slice(self.first_step, None), self.mortality_share)
        shares = self.loss.survival(jnp.concatenate([total, natural]), jnp.concatenate([share, share]))
        survival = jnp.concatenate([shares.kept * self.loss.retention(), jnp.ones_like(total[:1])])

        # Storing what each step computes, for the gradient, would take longer than computing it again.
        @partial(jax.checkpoint, prevent_cse=False)
        def mixed_step(tags: Tagged, schedule: TagSchedule) -> tuple[Tagged, Tagged]:
            tags = self._start_step(tags, schedule.ages, take(movement, schedule.season))
            return tags * take(survival, schedule.row), tags

        def unmixed_step(tags: Tagged, now: Unmixed) -> tuple[Tagged, tuple]:
            # A group holds no floor at ages that it has outgrown. That counts where a place has little but floors.
            ages = self.age_axis.for_each_sex(jnp.arange(self.age_axis.classes))[None]
            possible = ages >= jnp.minimum(now.youngest, self.age_axis.classes - 1)[:, None]
            tags = self._start_step(
                tags, now.schedule.ages, take(movement, now.schedule.season), possible[:, None, None]
            )
            places, solved = now.recaptured.place, now.recaptured
            present = tags.reshape(-1, n_ages).at[places].get(mode="clip")
            fishing, (kept, exposed), penalty = self._solve(prediction, reporting, recaptured, solved, present)
            left = (tags * take(survival, now.schedule.row)).reshape(-1, n_ages)
            left = left.at[places].set(present * kept * self.loss.retention(), mode="drop").reshape(tags.shape)
            if self.floors is not None:
                held = possible & (ages < self.age_axis.classes - 2)
                left += jnp.where(now.floored[..., None] & held[:, None, None], self.floors.after_mixing, 0)
            return left, (tags, fishing, exposed, penalty)

        stages, solved_mortality, penalty = [], jnp.zeros((0, n_ages)), jnp.zeros(())
        solved_exposed = solved_mortality
        if self.unmixed is not None:
            tags, (numbers, solved_mortality, solved_exposed, penalty) = jax.lax.scan(unmixed_step, tags, self.unmixed)
            stages.append(numbers)
        if self.mixed is not None:
            tags, numbers = jax.lax.scan(mixed_step, tags, self.mixed)
            stages.append(numbers)
        if self.pool is not None:
            stages.append(self._follow_pool(self.pool, tags, movement, shares.kept))
        return TagHistory(
            numbers=tuple(numbers.reshape(-1, n_ages) for numbers in stages),
            exposed=jnp.concatenate([x.reshape(-1, n_ages) for x in (shares.exposed, solved_exposed)]),
            solved_mortality=solved_mortality.reshape(-1, n_ages),
            recaptured=recaptured,
            penalty=penalty.sum(),
        )

    def _start_step(
        self, tags: Tagged, ages: Bool[Array, " block"], movement: Matrices, floored: ArrayLike = True
    ) -> Tagged:
        """Tags grow older, if it is time, and move (B.1)."""
        n_regions, older = tags.shape[2], self.age_axis.grow_older(tags)
        tags = jnp.where(ages[:, None, None, None], older, tags)
        if n_regions == 1:
            return tags
        if self.floors is None:
            return stored(_moved(tags, movement))
        # A floor is added in every region, and the total is scaled back. Scaling first spares the gradient a movement.
        total = tags.sum(axis=2, keepdims=True)
        scale = total / (total + n_regions * self.floors.spread)
        return stored(
            _moved(scale * tags, movement) + (scale * self.floors.spread + floored * self.floors.after_movement)
        )

    def _solve(
        self,
        prediction: Prediction,
        reporting: Float[Array, " rate"],
        recaptured: Float[Array, "batch age"],
        solved: Recaptured,
        tags: Float[Array, "solved age"],
    ) -> tuple[Float[Array, "removal age"], TagSurvival, Float[Array, ""]]:
        """The fishing mortality that takes the observed recaptures, the tags' survival under it, and any penalty."""
        reported = jnp.append(reporting + (0.0 if self.floors is None else self.floors.reporting), 1.0)[solved.rate]
        share = solved.share[:, None]
        natural = prediction.schedules.natural_in(solved.step, share)[:, 0]
        other = natural + self.loss.competing(share)
        if self.mixing == "by_age":
            removed = take(recaptured, solved.batch) / reported[:, None]
            fishing, penalty = self.solver.by_age(solved.removals, removed, tags, other)
            if self.age_axis.sexes == 2:  # The penalty on an age class is the mean over its sexes.
                penalty /= 2
        else:
            selectivity = take(prediction.selectivity.at_age, take(self.mixing_row, solved.incident))
            fishing, penalty = self.solver.by_fishery(
                solved.removals, solved.number / reported, tags, selectivity, other
            )
        return (
            fishing,
            self.loss.survival(natural + solved.removals.total(fishing, len(tags)), share),
            solved.penalty_weight @ penalty,
        )

    def _follow_pool(
        self, pool: Pool, tags: Tagged, movement: Array, survival: Float[Array, "step region age"]
    ) -> Float[Array, "step block member region age"]:
        @partial(jax.checkpoint, prevent_cse=False)
        def step(pooled: Tagged, now: tuple) -> tuple[Tagged, Tagged]:
            arrivals, ages, movement, survival = now
            pooled = self._start_step(pooled + arrivals, ages, movement)
            return pooled * survival, pooled

        arrivals = jnp.zeros((len(pool.schedule.row), *tags.shape[2:])).at[pool.arrival].add(tags, mode="drop")
        season, ages, row = pool.schedule
        by_step = (arrivals[:, None, None], ages, take(movement, season), take(survival, row))
        return jax.lax.scan(step, jnp.zeros_like(tags[:1, :1]), by_step)[1]


def _moved(tags: Tagged, movement: Matrices) -> Tagged:
    return (movement[:, None] * stored(tags)[:, :, None]).sum(axis=3)
