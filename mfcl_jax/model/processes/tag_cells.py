"""Sorts recaptures into the places where mortality is solved from them, and the cells in which they are fitted."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from jaxtyping import Bool, Float, Int

from mfcl_jax.dynamics.tags import Recaptured
from mfcl_jax.likelihood.tags import Cells, Fishing, ReportingRates
from mfcl_jax.model.context import Context
from mfcl_jax.model.processes.tag_layout import Layout, by_release_group


@dataclass(frozen=True, eq=False)
class Meetings:
    """Pairs of a release group, or the pool, and a fishing incident. Steps count from the first release."""

    group: Int[np.ndarray, " meeting"]
    incident: Int[np.ndarray, " meeting"]
    step: Int[np.ndarray, " meeting"]
    region: Int[np.ndarray, " meeting"]
    fishery: Int[np.ndarray, " meeting"]
    place: Int[np.ndarray, " meeting"]
    unmixed: Bool[np.ndarray, " meeting"]
    rate: Int[np.ndarray, " meeting"]

    @classmethod
    def of(
        cls, context: Context, layout: Layout, reporting: ReportingRates, group: np.ndarray, incident: np.ndarray
    ) -> "Meetings":
        """A group that has been pooled by the time of its incident becomes the pool."""
        step = context.timeline.incident_step[incident] - layout.first_step
        group = np.where(step < np.append(layout.release + layout.life, 0)[group], group, layout.n_groups)
        region, fishery = context.timeline.incident_region[incident], context.data.incidents.fishery[incident]
        rate = np.asarray(reporting.rate_of)[np.append(reporting.programme, -1)[group], fishery]
        place, unmixed = layout.place(group, step, region), layout.is_unmixed(group, step)
        return cls(group, incident, step, region, fishery, place, unmixed, rate)


@dataclass(frozen=True, eq=False)
class SolvedSlots:
    """The batches that were recaptured before mixing, and their positions in the arrays of `Recaptured`."""

    batch: Int[np.ndarray, " solved"]
    at_liberty: Int[np.ndarray, " solved"]
    slot: Int[np.ndarray, " solved"]
    column: Int[np.ndarray, " solved"]
    shape: tuple[int, int, int]

    @classmethod
    def of(cls, layout: Layout, batches: Meetings) -> "SolvedSlots":
        batch = np.flatnonzero(batches.unmixed)
        batch = batch[np.argsort(batches.place[batch], kind="stable")]
        places, first, which = np.unique(batches.place[batch], return_index=True, return_inverse=True)
        at_liberty = places // layout.places_per_step
        slot, column = (
            np.arange(len(batch)) - first[which],
            np.arange(len(places)) - at_liberty.searchsorted(at_liberty),
        )
        shape = (layout.unmixed_steps, slot.max(initial=0) + 1, column.max(initial=0) + 1)
        return cls(batch, at_liberty[which], slot, column[which], shape)

    def by_slot(self, values: np.ndarray, padding: float) -> np.ndarray:
        array = np.full(self.shape, padding, values.dtype)
        array[self.at_liberty, self.slot, self.column] = values[self.batch]
        return array


def solved_places(
    context: Context, layout: Layout, batches: Meetings, slots: SolvedSlots, count: Float[np.ndarray, " batch"]
) -> Recaptured:
    mixing, n_rates = context.spec.tags.mixing, context.parameters["tags.reporting.rate"].start.size
    corrected = by_release_group(mixing.correct_for_reporting, layout.n_groups, "tags.mixing.correct_for_reporting")
    share = context.timeline.mortality_share[layout.first_step + batches.step, batches.region]
    penalty_weight = np.where(np.isin(batches.group + 1, mixing.unpenalised), 0.0, mixing.penalty_weight)
    return Recaptured(
        place=slots.by_slot(batches.place % layout.places_per_step, layout.places_per_step)[:, 0],
        share=slots.by_slot(share, 1)[:, 0],
        batch=slots.by_slot(np.arange(len(count)), len(count)),
        incident=slots.by_slot(batches.incident, 0),
        count=slots.by_slot(count, 0),
        rate=slots.by_slot(np.where(np.append(corrected, False)[batches.group], batches.rate, n_rates), n_rates),
        penalty_weight=slots.by_slot(penalty_weight, 0)[:, 0],
    )


def fishing_by_step(context: Context, layout: Layout) -> Fishing:
    step, fisheries = context.timeline.incident_step - layout.first_step, context.data.fisheries
    incident, later = np.full((layout.n_steps, len(fisheries)), -1), np.flatnonzero(step >= 0)
    incident[step[later], context.data.incidents.fishery[later]] = later
    in_region = fisheries.region[:, None] == np.arange(layout.n_regions)
    return Fishing(np.maximum(incident, 0), context.selectivity_row[incident], incident >= 0, in_region)


def all_meetings(context: Context, layout: Layout, reporting: ReportingRates) -> Meetings:
    """Every incident that each release group, and the pool, is exposed to."""
    step = context.timeline.incident_step - layout.first_step
    first, end = np.append(layout.release, layout.pool_start), np.append(layout.release + layout.life, layout.n_steps)
    if not context.spec.tags.mixing.fitted:
        first[:-1] += layout.mixing
    return Meetings.of(context, layout, reporting, *np.nonzero((step >= first[:, None]) & (step < end[:, None])))


def build_cells(
    context: Context, layout: Layout, parts: Meetings, batches: Meetings, slots: SolvedSlots, only_recaptured: bool
) -> Cells:
    settings, n_fisheries = context.spec.tags, len(context.data.fisheries)
    recapture_group = context.groups(settings.recapture_groups, "tags.recapture_groups")
    key, batch_key = (meetings.place * n_fisheries + recapture_group[meetings.fishery] for meetings in (parts, batches))
    part = np.argsort(key, kind="stable")
    if only_recaptured:
        part = part[np.isin(key[part], batch_key)]
    keys, first, part_cell = np.unique(key[part], return_index=True, return_inverse=True)
    cell = part[first]
    group, step, place = parts.group[cell], parts.step[cell], parts.place[cell]
    pooled = group == layout.n_groups

    solved_place = _position(place, batches.place[slots.batch])
    solved_row = np.append(slots.at_liberty * slots.shape[2] + slots.column, 0)[solved_place]
    table = np.select([pooled, parts.unmixed[cell]], [2 * layout.n_rows + 1, layout.n_rows], 0)
    solved = solved_place < len(slots.batch)
    row = np.where(solved, 3 * layout.n_rows + 1 + solved_row, table + step * layout.n_regions + parts.region[cell])

    idle = layout.n_steps * n_fisheries
    slot = _position(
        (parts.place * n_fisheries + parts.fishery)[part], (batches.place * n_fisheries + batches.fishery)[slots.batch]
    )
    # A fishery with no recaptures does not fish a place whose mortality is solved.
    own_slot = np.append(2 + np.ravel_multi_index((slots.at_liberty, slots.slot, slots.column), slots.shape), 1)[slot]
    mixed_mortality = (parts.step * n_fisheries + parts.fishery)[part]
    starts = layout.stage_starts()
    return Cells(
        place=tuple(place[(place >= start) & (place < end)] - start for start, end in pairwise(starts)),
        row=row,
        fishery=parts.fishery[cell],
        group=group,
        step=step + layout.first_step,
        youngest=np.where(pooled, 0, layout.period[step] - np.append(layout.period[layout.release], 0)[group]).clip(
            max=context.n_ages - 1
        ),
        mixed=~parts.unmixed[cell],
        solved=solved,
        minimum=np.where(
            pooled, settings.pooling.minimum_expected or settings.minimum_expected, settings.minimum_expected
        ),
        part_cell=part_cell,
        part_mortality=np.where(parts.unmixed[part], idle + solved[part_cell] * own_slot, mixed_mortality),
        part_rate=parts.rate[part],
        batch_cell=_position(batch_key, keys),
    )


def slope_rows(
    context: Context, layout: Layout, reporting: ReportingRates, solved_place: Int[np.ndarray, " solved"]
) -> tuple[Int[np.ndarray, " place"], ...]:
    """Each place's row of slopes: by programme for mixed tags, the same for unmixed ones, the pool's, and zeros."""
    n_rows, n_programmes = layout.n_rows, len(reporting.rate_of) - 1
    table, row = np.divmod(np.asarray(layout.course.row), n_rows)
    programme = np.append(reporting.programme, 0)[layout.group][None, :, :, None]
    zeros = (2 * n_programmes + 1) * n_rows
    counted = table < (2 if context.spec.tags.mixing.fitted else 1)
    rows = np.where(counted, (table * n_programmes + programme) * n_rows + row, zeros).ravel()
    rows[solved_place] = zeros
    if layout.pool is not None:
        rows = np.append(rows, 2 * n_programmes * n_rows + np.asarray(layout.pool.course.row))
    return tuple(np.split(rows, layout.stage_starts()[1:-1]))


def _position(wanted: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Where each value first occurs in `among`, or one past its end."""
    order = np.append(np.argsort(among, kind="stable"), len(among))
    return np.where(np.isin(wanted, among), order[np.searchsorted(among, wanted, sorter=order[:-1])], len(among))
