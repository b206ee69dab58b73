"""A history in which recruitment responds to the spawning biomass that the stock has on the way."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from mfcl_jax.data.timeline import Timeline
from mfcl_jax.numerics.roots import fixed_point
from mfcl_jax.population.step import Controls, Dynamics, Forcing, History, Numbers, Steps

TOLERANCE = 1e-12
MAX_ITERATIONS = 100


class SpawningSpans(eqx.Module):
    """The periods, in the spans to which a stock-recruitment curve is fitted: single periods, or years.

    Each span has a row of places for its steps. A span with fewer steps than another leaves some `unused`.
    """

    step: Int[Array, "span place"]
    unused: Bool[Array, "span place"]
    averaging: Float[Array, "span place"]
    """Weights that average the first steps of a span's periods."""
    spans_back: Int[Array, "span place"]
    """How long ago a step's recruits were spawned."""
    position: Int[Array, " step"]
    """Each step's place, counted through all the rows."""
    parents: Int[Array, " period"]
    """The span that spawned a period's recruits, or -1 if that was before the model begins."""
    memory: int = eqx.field(static=True)
    within_span: bool = eqx.field(static=True)
    """Whether any recruits arrive in the span that spawned them."""

    @classmethod
    def of(cls, timeline: Timeline, periods_in_span: int, lag: int) -> "SpawningSpans":
        span, parents = timeline.period // periods_in_span, (np.arange(timeline.n_periods) - lag) // periods_in_span
        place = np.arange(timeline.n_steps) - np.searchsorted(span, span)
        step = np.full((span[-1] + 1, place.max() + 1), -1)
        step[span, place] = np.arange(timeline.n_steps)
        begins = np.isin(step, timeline.first_step)
        spans_back = span - parents[timeline.period]
        # The first period's recruits belong to the initial population.
        parents[0] = -1
        arrays = (
            np.maximum(step, 0),
            step < 0,
            begins / begins.sum(1, keepdims=True),
            spans_back[np.maximum(step, 0)],
            span * step.shape[1] + place,
            np.maximum(parents, -1),
        )
        return cls(*arrays, memory=int(spans_back.max()), within_span=lag < periods_in_span)  # type: ignore[arg-type]

    def average(self, by_step: Float[Array, " step"]) -> Float[Array, " span"]:
        return (self.averaging * by_step[self.step]).sum(1)


def run_responsive(
    dynamics: Dynamics,
    steps: Steps,
    forcing: Forcing,
    spans: SpawningSpans,
    spawning_biomass: Callable[[History], Float[Array, " step"]],
    response: Callable[[Int[Array, ""], Float[Array, ""]], Float[Array, ""]],
) -> tuple[History, Float[Array, " period"]]:
    """One pass through time, with the recruits that a span spawned multiplied by `response(span, its mean biomass)`.

    Also gives each period's factor. Recruits that arrive in the span that spawned them can add to its spawning biomass.
    That span's factor is then solved for before the pass goes on, as a step's catches are.
    """
    catches = None if forcing.catches is None else jax.vmap(forcing.catches.at)(jnp.arange(len(steps.ages)))
    survival = dynamics.survival(forcing.mortality) if catches is None else None
    by_step = Controls(steps.ages, forcing.recruits, steps.movement, forcing.mortality, catches, survival)
    by_span = jax.tree.map(lambda each: jnp.asarray(each)[spans.step], by_step)

    def one_span(state: tuple[Numbers, Array], now: tuple) -> tuple[tuple[Numbers, Array], tuple[History, Array]]:
        (survivors, earlier), (span, controls, unused, averaging, spans_back) = state, now

        def step(survivors: Numbers, now: tuple[Controls, Array]) -> tuple[Numbers, History]:
            later, history = dynamics.step(survivors, now[0])
            return jnp.where(now[1], survivors, later), history

        def supposing(factor: Array) -> tuple[Numbers, History, Array]:
            recruits = controls.recruits * jnp.append(factor, earlier)[spans_back, None]
            later, history = jax.lax.scan(step, survivors, (controls._replace(recruits=recruits), unused))
            return later, history, response(span, averaging @ spawning_biomass(history))

        guess = _consistent(lambda factor: supposing(factor)[2]) if spans.within_span else jnp.ones(())
        later, history, factor = supposing(guess)
        return (later, jnp.append(factor, earlier)[: spans.memory]), (history, factor)

    layout = (jnp.arange(len(spans.step)), by_span, spans.unused, spans.averaging, spans.spans_back)
    history, factors = jax.lax.scan(one_span, (forcing.initial, jnp.ones(spans.memory)), layout)[1]
    history = jax.tree.map(lambda each: each.reshape(-1, *each.shape[2:])[spans.position], history)
    return history, jnp.append(factors, 1.0)[spans.parents]


def _consistent(outcome: Callable[[Array], Array]) -> Array:
    """The factor that leads to itself. Where recruits are too young to spawn, the first try gives it."""

    def solve(gap: Callable[[Array], Array], start: Array) -> Array:
        return fixed_point(lambda factor: factor + gap(factor), start, TOLERANCE, MAX_ITERATIONS)[0]

    return jax.lax.custom_root(
        lambda factor: outcome(factor) - factor, jnp.ones(()), solve, lambda slope, change: change / slope(jnp.ones(()))
    )
