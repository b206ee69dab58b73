"""Which selectivity curves a model has, and which of them each fishing incident uses."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from mfcl_jax.errors import InputError
from mfcl_jax.processes.context import Context
from mfcl_jax.spec.selectivity import SelectivityGroup

#: The 2001 paper's number of equal oldest age classes.
EQUAL_OLDEST = 4


@dataclass(frozen=True)
class AgeRange:
    """Age classes, from 1: the first and last that are caught, and the last with a value of its own."""

    first: int
    last_distinct: int
    last: int

    def held(self, n_ages: int) -> Int[np.ndarray, " age"]:
        """The age class whose value each one takes."""
        return np.clip(np.arange(1, n_ages + 1), self.first, self.last_distinct)


@dataclass(frozen=True, eq=False)
class Group:
    """A group's settings, with each member's index and ages. `key` names it in messages."""

    key: str
    settings: SelectivityGroup
    members: list[int]
    ages: list[AgeRange]

    @property
    def labels(self) -> list[str]:
        """The name of each of its curves, by the first of its fisheries."""
        seasons = [f", season {n}" for n in range(1, len(self.settings.seasons) + 1)] or [""]
        starts = self.settings.block_starts
        blocks = [f", before {starts[0]}", *(f", from {year}" for year in starts)] if starts else [""]
        return [f"of fishery {self.members[0] + 1}{season}{block}" for season in seasons for block in blocks]


@dataclass(frozen=True, eq=False)
class Curve:
    """A group's `index`th curve, as it is for those of its `fisheries` that cover the same ages."""

    group: Group
    index: int
    ages: AgeRange
    fisheries: list[int]

    @property
    def increasing(self) -> bool:
        return bool(one_of(self.group.settings.increasing, self.index))

    @property
    def by_length(self) -> bool:
        return self.group.settings.axis == "length"

    def positions(self, context: Context) -> Float[np.ndarray, " point"]:
        """From 0 to 1 over the length bins, or over the ages that have a selectivity of their own."""
        if self.group.settings.axis == "length":
            return np.linspace(0, 1, context.data.lengths.bins.count)
        older = self.ages.held(context.n_ages) - self.ages.first
        return older / older[-1]

    def weight(self, setting: str, fishery: int) -> float:
        return float(one_of(getattr(self.group.settings, setting), self.group.members.index(fishery)))


def one_of(setting: Any, position: int) -> Any:
    """One element of a setting that can be a list, or a single value for all."""
    return setting[position] if isinstance(setting, tuple) else setting


def selectivity_groups(context: Context) -> list[Group]:
    """The groups in the model file, then one for each fishery that is in none."""
    listed = context.spec.selectivity.groups
    group_of = context.groups([settings.fisheries for settings in listed], "selectivity.groups")
    keyed = [(f"selectivity.groups (group {number})", settings) for number, settings in enumerate(listed, 1)]
    for fishery in (np.flatnonzero(group_of >= len(listed)) + 1).tolist():
        keyed.append((f"selectivity (fishery {fishery}, in no group)", SelectivityGroup(fisheries=(fishery,))))
    groups = []
    for key, settings in keyed:
        if context.spec.selectivity.length_to_age != "mean" and settings.axis != "length":
            raise InputError(f'{key}: found by = "{settings.axis}", expected "length" for selectivity.length_to_age')
        if context.spec.growth is None:
            if settings.by not in (None, "age"):
                raise InputError(f'{key}: found by = "{settings.by}", expected "age" in a model with weight_at_age')
            settings = settings.model_copy(update={"by": "age"})
        if settings.axis == "length" and not context.data.lengths.bins.count:
            raise InputError(f'{key}: found by = "length", but the table structure has no length bins')
        members = [context.fishery(fishery, key) for fishery in settings.fisheries]
        ages = [_age_range(settings, position, context.n_ages, key) for position in range(len(members))]
        groups.append(Group(key, settings, members, ages))
    return groups


def _age_range(settings: SelectivityGroup, position: int, n_ages: int, key: str) -> AgeRange:
    equal = one_of(settings.equal_oldest_ages, position) or min(EQUAL_OLDEST, n_ages // 2)
    first = one_of(settings.zero_youngest_ages, position) + 1
    last = n_ages - one_of(settings.zero_oldest_ages, position)
    last_distinct = min(last, n_ages - equal + 1)
    if last_distinct <= first:
        raise InputError(
            f"{key}: the zero and equal ages leave {max(last_distinct - first + 1, 0)} of the {n_ages} age classes "
            "with a selectivity of their own, expected at least 2"
        )
    return AgeRange(first, last_distinct, last)


def curves_of(groups: list[Group]) -> Iterator[Curve]:
    for group in groups:
        for ages in dict.fromkeys(group.ages):
            fisheries = [member for member, own in zip(group.members, group.ages, strict=True) if own == ages]
            yield from (Curve(group, index, ages, fisheries) for index in range(group.settings.n_curves))


def incident_curves(context: Context, curves: list[Curve]) -> Int[np.ndarray, " incident"]:
    """The position in `curves` of the one for each incident's fishery, season and block."""
    incidents = context.data.incidents
    used = np.full(len(incidents), -1)
    for position, curve in enumerate(curves):
        settings = curve.group.settings
        season, block = divmod(curve.index, len(settings.block_starts) + 1)
        chosen = np.isin(incidents.fishery, curve.fisheries)
        chosen &= np.searchsorted(settings.block_starts, incidents.year, side="right") == block
        if settings.seasons:
            chosen &= np.isin(incidents.month, settings.seasons[season])
        used[chosen] = position
    if (used < 0).any():
        incident = int(used.argmin())
        key = next(curve.group.key for curve in curves if incidents.fishery[incident] in curve.fisheries)
        raise InputError(f"{key}: found no season for {incidents.describe(incident)}, expected every month fished")
    return used
