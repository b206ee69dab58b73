"""The stock carried forward from the end of the model, under constant efforts or catches."""

from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from mfcl_jax.advice.impact import Impact
from mfcl_jax.advice.random_future import RandomFuture
from mfcl_jax.advice.recruitment import recruitment_curve
from mfcl_jax.advice.typical_year import TypicalYear
from mfcl_jax.model.engine import Engine
from mfcl_jax.numerics.survival import mean_survival
from mfcl_jax.population.catch_solver import Catches
from mfcl_jax.population.step import Controls, Dynamics, History, Numbers, Steps
from mfcl_jax.processes.fishing.mortality_cap import MortalityCap
from mfcl_jax.processes.prediction import KG_PER_TONNE, Prediction
from mfcl_jax.processes.stock_recruitment.beverton_holt import BevertonHolt


class Future(NamedTuple):
    """Biomass in tonnes, and catches in each fishery's own unit. A deterministic projection has one simulation."""

    spawning_biomass: Float[Array, "simulation period region"]
    total_biomass: Float[Array, "simulation period region"]
    recruits: Float[Array, "simulation period region"]
    catch: Float[Array, "simulation period fishery"]
    depletion: Float[Array, "simulation period"]

    def risk(self, limit: float) -> Float[Array, " period"]:
        """The share of simulations in which depletion is below the limit."""
        return (self.depletion < limit).mean(0)


class _Fishing(NamedTuple):
    """A year's fishing mortality from the fisheries that hold their effort, and the catches of the others."""

    mortality: Float[Array, "step region slot age"]
    catches: Catches | None


class _State(NamedTuple):
    """The fish alive, and the total spawning biomass of the periods so far, oldest first."""

    survivors: Numbers
    past_spawning: Float[Array, " past"]


class Projection(eqx.Module):
    """Repeats a typical year. Every array by fishery is in the order of the data.

    `past_years` lists the periods of the years whose recruitment is carried forward. `draws` picks one for each year of
    each simulation, or is `None` to use their mean pattern. `unfished_weights` gives each future period's base of
    depletion from the unfished spawning biomass of the past and the future, joined.
    """

    year: TypicalYear
    multiplier: Float[Array, " fishery"]
    holds_catch: Bool[Array, " fishery"] | None
    has_quota: Bool[Array, " fishery"]
    quota: Float[Array, " fishery"]
    past_years: Int[Array, "past season"]
    draws: Int[Array, "simulation year"] | None
    unfished: Impact
    unfished_weights: Float[Array, "period past_and_future"]
    cap: MortalityCap
    years: int = eqx.field(static=True)
    lag: int = eqx.field(static=True)
    random: RandomFuture | None = None

    def simulation(self, number: int) -> "Projection":
        """With the draws of that simulation alone."""
        if self.draws is None:
            return self
        draws, innovations = jax.tree.map(
            lambda drawn: drawn[number, None], (self.draws, self.random and self.random.innovations)
        )
        return replace(self, draws=draws, random=self.random and replace(self.random, innovations=innovations))

    def __call__(self, engine: Engine, prediction: Prediction) -> Future:
        curve = recruitment_curve(engine, prediction, median=self.draws is not None)
        fishing, past = self._fishing(engine, prediction), self.unfished(engine, prediction)
        survivors = prediction.numbers[-1] * jnp.exp(-prediction.total_mortality[-1])
        idle, past_unfished = _Fishing(jnp.zeros_like(fishing.mortality), None), past.spawning_biomass.sum(1)

        def simulate(shares: Float[Array, "period region"], factor: Float[Array, " year"] | None) -> Future:
            start = _State(survivors, prediction.spawning_biomass.sum(1))
            spawning, total, recruits, catch = self._run(engine, prediction, start, fishing, factor, curve, shares)
            # The unfished twin has the fished stock's recruits, unless recruitment responds to its biomass.
            rule = (None, recruits) if self.unfished.spans is None else (curve, shares)
            twin = self._run(engine, prediction, _State(past.survivors, past_unfished), idle, factor, *rule)[0]
            base = self.unfished_weights @ jnp.concatenate([past_unfished, twin.sum(1)])
            return Future(spawning, total, recruits, catch, spawning.sum(1) / base)

        shares, factor = self._shares(engine, prediction), None
        if self.random is not None:
            shares = self.random.recruits(engine, prediction, shares)
            factor = self.random.mortality_factor(engine, prediction)
        return jax.vmap(simulate)(shares, factor)

    def _shares(self, engine: Engine, prediction: Prediction) -> Float[Array, "simulation period region"]:
        """Recruits relative to the curve. A year is drawn whole, with its pattern over seasons and regions."""
        parents = prediction.spawning_biomass.sum(1)[self.past_years - self.lag]
        shares = prediction.recruits[self.past_years] / recruitment_curve(engine, prediction, True)(parents)[..., None]
        if self.draws is None:
            return jnp.tile(shares.mean(0) / shares.sum(-1).mean(), (1, self.years, 1))
        return shares[self.draws].reshape(len(self.draws), -1, shares.shape[-1])

    def _fishing(self, engine: Engine, prediction: Prediction) -> _Fishing:
        year, fishery = self.year, self.year.fishery
        base, multiplier = year.mortality(engine, prediction), self.multiplier[fishery]
        if self.holds_catch is None:
            return _Fishing(multiplier[..., None] * base, None)
        held, catch = self.holds_catch[fishery], year.catch(engine, prediction)
        # A quota is spread over the year as the base catch was.
        yearly = jnp.where(catch.sum(0) > 0, catch.sum(0), 1)
        catch = held * catch * jnp.where(self.has_quota[fishery], self.quota[fishery] / yearly, multiplier)
        # The reserve only keeps 0 / 0 out of the solve.
        reserve = jnp.where(catch > 0, 1e-12 * catch, 1.0)
        catches = Catches(catch, base, base * year.catch_per_fish(prediction), reserve)
        return _Fishing(jnp.where(held, 0, multiplier)[..., None] * base, catches)

    def _run(
        self,
        engine: Engine,
        prediction: Prediction,
        start: _State,
        fishing: _Fishing,
        mortality_factor: Float[Array, " year"] | None,
        curve: BevertonHolt | None,
        shares: Float[Array, "period region"],
    ) -> tuple[Array, Array, Array, Array]:
        """Spawning and total biomass, recruits and catch by period. Without a curve, `shares` are the recruits."""
        schedules, calendar, seasons = prediction.schedules, self.year.steps, self.past_years.shape[1]
        spawning_output, weight = schedules.spawning_output / KG_PER_TONNE, schedules.stock_weight / KG_PER_TONNE
        natural = calendar.mortality_share[..., None] * schedules.natural_mortality
        per_fish, ages = self.year.catch_per_fish(prediction), engine.ages
        dynamics = Dynamics(ages, prediction.movement, self.cap)

        def step(state: _State, now: tuple[Steps, Array, _Fishing, Array]) -> tuple[_State, tuple[Array, Array, Array]]:
            date, natural, fishing, share = now
            # With no lag, the parents are all the fish of this period but the recruits themselves.
            adults = ages.total(ages.grow_older(state.survivors), spawning_output).sum()
            parents = state.past_spawning[0] if self.lag else adults
            recruits = share if curve is None else share * curve(parents + 1e-60)
            survivors, history, caught = _fish(dynamics, state.survivors, recruits, date, natural, fishing)
            later = jnp.append(state.past_spawning[1:], ages.total(history.before_movement, spawning_output).sum())
            state = _State(survivors, jnp.where(date.ages, later, state.past_spawning))
            return state, (engine.counted(history), recruits, caught)

        def year(state: _State, now: tuple[Float[Array, "season region"], Array | None]) -> tuple[_State, tuple]:
            season, (shares, factor) = calendar.period, now
            dying = natural if factor is None else factor * natural
            state, by_step = jax.lax.scan(step, state, (calendar, dying, fishing, shares[season]))
            fish, recruits, caught = by_step
            first = jnp.searchsorted(season, jnp.arange(seasons))
            catch = jnp.zeros((seasons, len(self.multiplier)))
            catch = catch.at[season[:, None, None], self.year.fishery].add((caught * per_fish).sum(-1))
            biomass = (ages.total(fish[first], each) for each in (spawning_output, weight))
            return state, (*biomass, recruits[first], catch)

        start = start._replace(past_spawning=start.past_spawning[-max(self.lag, 1) :])
        results = jax.lax.scan(year, start, (shares.reshape(self.years, seasons, -1), mortality_factor))[1]
        return tuple(result.reshape(len(shares), -1) for result in results)


def _fish(
    dynamics: Dynamics,
    survivors: Numbers,
    recruits: Float[Array, " region"],
    date: Steps,
    natural: Numbers,
    fishing: _Fishing,
) -> tuple[Numbers, History, Float[Array, "region slot age"]]:
    """One step, which also gives the fish that each fishery catches."""
    mortality, catches = fishing
    controls = Controls(date.ages, recruits, date.movement, natural + mortality.sum(1), catches)
    survivors, history = dynamics.step(survivors, controls)
    if catches is not None and history.solved_multiplier is not None:
        mortality = mortality + history.solved_multiplier[..., None] * catches.selectivity
    total = dynamics.cap.applied(history.uncapped_mortality)
    # Above the cap a catch falls short: it is never more than the fish that die.
    mean_abundance = history.numbers * mean_survival(total) * total / (history.uncapped_mortality + 1e-60)
    return survivors, history, mortality * mean_abundance[:, None]
