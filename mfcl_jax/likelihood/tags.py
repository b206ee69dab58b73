"""The fit to tag recaptures (Hampton and Fournier 2001, B.3 and C.11), and the priors on reporting rates (D.10)."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from mfcl_jax.dynamics.lookup import take
from mfcl_jax.dynamics.prediction import Prediction
from mfcl_jax.dynamics.tags import History, TaggedPopulation
from mfcl_jax.likelihood.recaptures import Poisson


class Cells(NamedTuple):
    """Counts to be fitted: each is one release group (or the pool) in one step, region and group of fisheries.

    A cell's *parts* are its fishing incidents. `place` has an array for each stage of the `History`, in cell order.
    """

    place: tuple[Int[Array, " place"], ...]
    row: Int[Array, " cell"]
    fishery: Int[Array, " cell"]
    """The first of its fisheries to have an incident."""
    group: Int[Array, " cell"]
    """One past the last for the pool."""
    step: Int[Array, " cell"]
    youngest: Int[Array, " cell"]
    mixed: Bool[Array, " cell"]
    solved: Bool[Array, " cell"]
    minimum: Float[Array, " cell"]
    part_cell: Int[Array, " part"]
    part_mortality: Int[Array, " part"]
    """A row of fishing mortality: each fishery and step, then idle fishing, no fishing, and each solved slot."""
    part_rate: Int[Array, " part"]
    batch_cell: Int[Array, " batch"]


class Fishing(NamedTuple):
    """Each fishery's incident in each step from the first release, where `fished`."""

    incident: Int[Array, "step fishery"]
    selectivity_row: Int[Array, "step fishery"]
    fished: Bool[Array, "step fishery"]
    in_region: Bool[Array, "fishery region"]


class ReportingRates(eqx.Module):
    """The last programme is the pool."""

    rates: Float[Array, " rate"]
    rate_of: Int[Array, "programme fishery"]
    programme: Int[Array, " group"]
    prior_mean: Float[Array, " rate"]
    prior_weight: Float[Array, " rate"]

    def prior(self) -> Float[Array, ""]:
        return self.prior_weight @ (self.rates - self.prior_mean) ** 2


class TagTerm(eqx.Module):
    """`every` has all the cells and `evaluated` those for which the likelihood has a remainder."""

    population: TaggedPopulation
    reporting: ReportingRates
    likelihood: Poisson
    dispersion: Float[Array, " dispersion"]
    dispersion_of: Int[Array, " fishery"]
    fishing: Fishing
    release_step: Int[Array, " group"]
    release_season: Int[Array, " group"]
    pooling_step: Int[Array, " group"]
    every: Cells
    evaluated: Cells
    total_rows: tuple[Int[Array, " place"] | None, ...]
    """For each stage of the `History`, where each place is added in: by mixed or not, programme, region and step."""
    summed_minimum: Float[Array, " fishery"]
    weight: Float[Array, ""]
    by_age: bool = eqx.field(static=True)
    penalised: bool = eqx.field(static=True)

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        history, mortality = self.population(prediction, self.reporting.rates), self._mortality(prediction)
        cells, dispersion = self.evaluated, take(self.dispersion, self.dispersion_of)
        observed, expected = self._counts(history, mortality, cells)
        slope = self.likelihood.slope(dispersion)
        remainder = self.likelihood.remainder(
            observed, expected + cells.minimum[:, None], take(dispersion, cells.fishery)[:, None]
        )
        if self.by_age and not self.likelihood.sparse:
            remainder = jnp.where(jnp.arange(observed.shape[1])[None] >= cells.youngest[:, None], remainder, 0)

        # The rest is linear in the numbers of tags, so release groups can be added up before they are fished.
        linear = slope @ (self.summed_minimum + self._all_recaptures(history, mortality))
        linear += jnp.where(cells.solved, take(slope, cells.fishery), 0) @ expected.sum(1)

        components = {"tags": self.weight * (linear + remainder.sum()), "tag_reporting": self.reporting.prior()}
        return {**components, "tag_mixing": history.penalty} if self.penalised else components

    def counts(self, prediction: Prediction) -> tuple[Float[Array, "cell age"], Float[Array, "cell age"]]:
        """Observed and expected recaptures in `every` cell. Unless they are fitted by age, there is one column."""
        return self._counts(self.population(prediction, self.reporting.rates), self._mortality(prediction), self.every)

    def pointwise(self, prediction: Prediction) -> Float[Array, " cell"]:
        """The part of the `tags` component in `every` cell."""
        (observed, expected), cells = self.counts(prediction), self.every
        dispersion = take(take(self.dispersion, self.dispersion_of), cells.fishery)[:, None]
        expected += cells.minimum[:, None]
        parts = self.likelihood.slope(dispersion) * expected + self.likelihood.remainder(observed, expected, dispersion)
        if self.by_age:
            parts = jnp.where(jnp.arange(observed.shape[1])[None] >= cells.youngest[:, None], parts, 0)
        return self.weight * parts.sum(1)

    def _mortality(self, prediction: Prediction) -> Float[Array, "fishery step age"]:
        intensity = jnp.where(self.fishing.fished.T, take(prediction.intensity, self.fishing.incident.T), 0)
        return intensity[..., None] * take(prediction.selectivity.at_age, self.fishing.selectivity_row.T)

    def _idle_mortality(self) -> float:
        return 0.0 if self.population.trace is None else self.population.trace.idle_fishing

    def _counts(self, history: History, mortality: Array, cells: Cells) -> tuple[Array, Array]:
        n_cells, n_ages = len(cells.row), mortality.shape[-1]
        idle, none = jnp.full((1, n_ages), self._idle_mortality()), jnp.zeros((1, n_ages))
        table = jnp.concatenate([mortality.reshape(-1, n_ages), idle, none, history.solved_mortality])
        parts = take(self.reporting.rates, cells.part_rate)[:, None] * take(table, cells.part_mortality)
        reported = jax.ops.segment_sum(parts, cells.part_cell, n_cells, indices_are_sorted=True)
        tags = jnp.concatenate(
            [take(numbers, place) for numbers, place in zip(history.numbers, cells.place, strict=True)]
        )
        seen = self.population.loss.seen(cells.group == len(self.release_step))
        expected = seen[:, None] * reported * take(history.exposed, cells.row) * tags
        observed = jax.ops.segment_sum(history.recaptured, cells.batch_cell, n_cells)
        if self.by_age:
            return observed, expected
        return observed.sum(1, keepdims=True), expected.sum(1, keepdims=True)

    def _all_recaptures(self, history: History, mortality: Array) -> Float[Array, " fishery"]:
        """Each fishery's expected recaptures, over all places but the solved ones."""
        (_, n_steps, n_ages), n_regions = mortality.shape, self.fishing.in_region.shape[1]
        n_programmes, n_states = len(self.reporting.rate_of), 1 if self.population.trace is None else 2
        tags = jnp.zeros((n_states * n_programmes * n_regions * n_steps, n_ages))
        for numbers, rows in zip(history.numbers, self.total_rows, strict=True):
            if rows is not None:
                tags = tags.at[rows].add(numbers, mode="drop", wrap_negative_indices=False)
        exposed = history.exposed[: n_states * n_steps * n_regions].reshape(n_states, 1, n_steps, n_regions, n_ages)
        exposure = tags.reshape(n_states, n_programmes, n_regions, n_steps, n_ages) * exposed.swapaxes(2, 3)

        caught = exposure[0].reshape(-1, n_steps * n_ages) @ mortality.reshape(-1, n_steps * n_ages).T
        if self.population.trace is not None:
            caught += exposure[1].sum(-1).reshape(-1, n_steps) @ jnp.where(
                self.fishing.fished, self._idle_mortality(), 0
            )
        caught = jnp.where(self.fishing.in_region.T[None], caught.reshape(n_programmes, n_regions, -1), 0).sum(1)
        seen = self.population.loss.seen(jnp.arange(n_programmes) == n_programmes - 1)
        return seen @ (take(self.reporting.rates, self.reporting.rate_of) * caught)
