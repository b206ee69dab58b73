"""The fishing incidents that each release group is exposed to, and those from which unmixed mortality is solved."""

# NumPy arrays in these modules' fields become JAX arrays before the model is called.
# mypy: disable-error-code="arg-type"

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int

from mfcl_jax.observations.tags.indexing import Recaptured
from mfcl_jax.observations.tags.layout import Layout, by_release_group
from mfcl_jax.observations.tags.mixing import Removals
from mfcl_jax.observations.tags.reporting import ReportingRates
from mfcl_jax.processes.context import Context


@dataclass(frozen=True, eq=False)
class GroupIncidents:
    """Pairs of a release group, or the pool, and a fishing incident. Steps count from the first release."""

    group: Int[np.ndarray, " pair"]
    incident: Int[np.ndarray, " pair"]
    step: Int[np.ndarray, " pair"]
    region: Int[np.ndarray, " pair"]
    fishery: Int[np.ndarray, " pair"]
    place: Int[np.ndarray, " pair"]
    unmixed: Bool[np.ndarray, " pair"]
    rate: Int[np.ndarray, " pair"]

    @classmethod
    def of(
        cls, context: Context, layout: Layout, reporting: ReportingRates, group: np.ndarray, incident: np.ndarray
    ) -> "GroupIncidents":
        """A group that has been pooled by the time of its incident becomes the pool."""
        step = context.timeline.incident_step[incident] - layout.first_step
        group = np.where(step < np.append(layout.release + layout.life, 0)[group], group, layout.n_groups)
        region, fishery = context.timeline.incident_region[incident], context.data.incidents.fishery[incident]
        rate = np.asarray(reporting.rate_of)[np.append(reporting.programme, -1)[group], fishery]
        place, unmixed = layout.place(group, step, region), layout.is_unmixed(group, step)
        return cls(group, incident, step, region, fishery, place, unmixed, rate)


def every_group_incident(context: Context, layout: Layout, reporting: ReportingRates) -> GroupIncidents:
    """Every incident that each release group, and the pool, is exposed to."""
    step = context.timeline.incident_step - layout.first_step
    first, end = np.append(layout.release, layout.pool_start), np.append(layout.release + layout.life, layout.n_steps)
    if not context.spec.tags.mixing.fitted:
        first[:-1] += layout.mixing
    return GroupIncidents.of(context, layout, reporting, *np.nonzero((step >= first[:, None]) & (step < end[:, None])))


@dataclass(frozen=True, eq=False)
class RemovalLayout:
    """The batches that were recaptured before mixing, in order of place, and their positions in `Recaptured`.

    `removal` and `solved_place` count from 0 in each step at liberty, and `rank` in each place.
    Solved places are numbered from the one with most removals.
    """

    batch: Int[np.ndarray, " solved"]
    at_liberty: Int[np.ndarray, " solved"]
    removal: Int[np.ndarray, " solved"]
    solved_place: Int[np.ndarray, " solved"]
    rank: Int[np.ndarray, " solved"]
    n_steps: int

    @classmethod
    def of(cls, layout: Layout, batches: GroupIncidents) -> "RemovalLayout":
        batch = np.flatnonzero(batches.unmixed)
        batch = batch[np.argsort(batches.place[batch], kind="stable")]
        place = batches.place[batch]
        places, which, n_removals = np.unique(place, return_inverse=True, return_counts=True)
        at_liberty, step = place // layout.places_per_step, places // layout.places_per_step
        solved_place = np.empty_like(places)
        solved_place[np.lexsort((-n_removals, step))] = _number_within(step)
        removal, rank = _number_within(at_liberty), _number_within(place)
        return cls(batch, at_liberty, removal, solved_place[which], rank, layout.unmixed_steps)

    @property
    def n_removals(self) -> int:
        """In all steps of the padded array."""
        return self.n_steps * _length(self.removal)

    def by_removal(self, by_batch: np.ndarray, padding: float) -> Float[np.ndarray, "step removal"]:
        return self._fill(by_batch[self.batch], padding, self.at_liberty, self.removal)

    def by_place(self, by_batch: np.ndarray, padding: float) -> Float[np.ndarray, "step solved"]:
        return self._fill(by_batch[self.batch], padding, self.at_liberty, self.solved_place)

    def flat(self, position: Int[np.ndarray, " solved"]) -> Int[np.ndarray, " solved"]:
        """`removal` or `solved_place`, counted through all steps of the padded array."""
        return self.at_liberty * _length(position) + position

    def competing(self) -> Removals:
        step, place, rank = self.at_liberty, self.solved_place, self.rank
        shared = place < _length(place[rank > 0])
        first, second = np.nonzero(shared[:, None] & (self.flat(place)[:, None] == self.flat(place)))
        pair = _number_within(step[first])
        return Removals(
            place=self._fill(place, 0, step, self.removal),
            rank=self._fill(rank, _length(rank), step, self.removal),
            removal_at=self._fill(
                self.removal[shared], _length(self.removal), step[shared], rank[shared], place[shared]
            ),
            first=self._fill(self.removal[first], 0, step[first], pair),
            second=self._fill(self.removal[second], 0, step[first], pair),
            pair_at=self._fill(pair, _length(pair), step[first], rank[first], rank[second], place[first]),
        )

    def _fill(self, values: np.ndarray, padding: float, step: np.ndarray, *positions: np.ndarray) -> np.ndarray:
        array = np.full((self.n_steps, *map(_length, positions)), padding, values.dtype)
        array[(step, *positions)] = values
        return array


def solved_places(
    context: Context,
    layout: Layout,
    batches: GroupIncidents,
    removals: RemovalLayout,
    count: Float[np.ndarray, " batch"],
) -> Recaptured:
    mixing, n_rates = context.spec.tags.mixing, context.parameters["tags.reporting.rate"].start.size
    corrected = by_release_group(mixing.correct_for_reporting, layout.n_groups, "tags.mixing.correct_for_reporting")
    share = context.timeline.mortality_share[layout.first_step + batches.step, batches.region]
    penalty_weight = np.where(np.isin(batches.group + 1, mixing.unpenalised), 0.0, mixing.penalty_weight)
    return Recaptured(
        place=removals.by_place(batches.place % layout.places_per_step, layout.places_per_step),
        step=removals.by_place(layout.first_step + batches.step, 0),
        share=removals.by_place(share, 1),
        penalty_weight=removals.by_place(penalty_weight, 0),
        removals=removals.competing(),
        batch=removals.by_removal(np.arange(len(count)), len(count)),
        incident=removals.by_removal(batches.incident, 0),
        number=removals.by_removal(count, 0),
        rate=removals.by_removal(np.where(np.append(corrected, False)[batches.group], batches.rate, n_rates), n_rates),
    )


def _number_within(ordered: Int[np.ndarray, " item"]) -> Int[np.ndarray, " item"]:
    """0, 1, 2, ... along each run of equal values."""
    return np.arange(len(ordered)) - ordered.searchsorted(ordered)


def _length(positions: np.ndarray) -> int:
    return int(positions.max(initial=0)) + 1
