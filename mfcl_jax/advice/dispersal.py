"""Where fish go and where they came from (Hampton and Fournier 2001, Figs 13 and 14)."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from mfcl_jax.advice.typical_year import build_typical_year
from mfcl_jax.advice.windows import last_years
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.population.initial import AverageMortality, SeasonalEquilibrium
from mfcl_jax.processes.prediction import Prediction

# Enough for every movement of the year to occur, even if the last period is cut short.
CALENDAR_YEARS = 3


class Dispersal(eqx.Module):
    """Movement without fishing. `movements` lists those of each season in order, padded with -1 for none."""

    movements: Int[Array, "season move"]
    recruit_weights: Float[Array, "season period"]

    def cohorts(self, prediction: Prediction) -> Float[Array, "origin age region"]:
        """The share of a region's recruits in each region on entering each age class, if none died.

        Cohorts of different seasons count equally, and the sexes by their shares of the recruits.
        """
        return _per_recruit(self._cohorts, prediction)

    def _cohorts(self, prediction: Prediction) -> Float[Array, "origin age region"]:
        regions, ages = prediction.movement.shape[2:]
        # One more class than the model has keeps older fish out of the last. Only they die, so its sum is finite.
        movement = jnp.concatenate([prediction.movement, prediction.movement[..., -1:]], axis=-1)
        recruits = jnp.ones((len(self.movements), regions))
        return self._by_origin(recruits, jnp.zeros(ages + 1).at[-1].set(1), movement)[..., :-1].swapaxes(1, 2)

    def composition(self, prediction: Prediction, by_weight: bool = True) -> Float[Array, "region origin"]:
        """The share of each region's biomass, or fish, that recruited in each region.

        It is the unfished equilibrium under mean recruitment, averaged over the starts of the seasons.
        """
        recruits = self.recruit_weights @ prediction.recruits

        def of_one_sex(fish: Prediction) -> Float[Array, "origin region"]:
            numbers = self._by_origin(recruits, fish.schedules.natural_mortality, fish.movement)
            return numbers @ fish.schedules.stock_weight if by_weight else numbers.sum(-1)

        stock = _per_recruit(of_one_sex, prediction).T
        return stock / (stock.sum(1, keepdims=True) + 1e-60)

    def _by_origin(
        self, recruits: Float[Array, "season region"], natural: Float[Array, " age"], movement: Array
    ) -> Float[Array, "origin region age"]:
        seasons, regions = recruits.shape
        nothing = jnp.zeros(self.movements.shape)
        mortality = AverageMortality(jnp.zeros((*nothing.shape, 0)), nothing.at[:, 0].set(1))

        def equilibrium(origin: Float[Array, " region"], season: Int[Array, ""]) -> Float[Array, "region age"]:
            year = SeasonalEquilibrium(jnp.eye(seasons), mortality, nothing, jnp.roll(self.movements, -season, 0))
            return year(
                jnp.roll(recruits * origin, -season, 0), jnp.zeros((0, regions, len(natural))), natural, movement
            )

        each_season = jax.vmap(equilibrium, (None, 0))
        return jax.vmap(each_season, (0, None))(jnp.eye(regions), jnp.arange(seasons)).mean(1)


def _per_recruit(of_one_sex: Callable[[Prediction], Array], prediction: Prediction) -> Array:
    if prediction.ages.sexes == 1:
        return of_one_sex(prediction)
    return jnp.tensordot(prediction.ages.recruit_shares, jnp.stack([of_one_sex(fish) for fish in prediction.by_sex]), 1)


def build_dispersal(model: Assembly) -> Dispersal:
    steps = build_typical_year(model, last_years(model, CALENDAR_YEARS), "dispersal").steps
    seasons, periods = model.data.calendar.periods_per_year, model.timeline.n_periods
    season, movement = np.asarray(steps.period), np.asarray(steps.movement)
    listed = [movement[(season == number) & (movement >= 0)] for number in range(seasons)]
    longest = max(1, *map(len, listed))
    movements = np.array([np.pad(moves, (0, longest - len(moves)), constant_values=-1) for moves in listed])
    in_season = (np.arange(periods) - periods) % seasons == np.arange(seasons)[:, None]
    return Dispersal(movements, in_season / in_season.sum(1, keepdims=True))  # type: ignore[arg-type]
