"""What the builders of the processes share while a model is put together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from jaxtyping import Array, Bool, Int

from mfcl_jax.data import Dataset
from mfcl_jax.data.custom import CustomTable
from mfcl_jax.data.record import require
from mfcl_jax.data.timeline import Timeline
from mfcl_jax.errors import InputError
from mfcl_jax.parameters.registry import Parameters, Placeholder
from mfcl_jax.processes.age_axis import AgeAxis
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.spec.base import Fishery, PerFishery, fishery_groups, fishery_index
from mfcl_jax.spec.model import ModelSpec

T = TypeVar("T")
Term = Callable[[Prediction], dict[str, Array]]

FEMALE_SHARE = "recruitment.female_share"


@dataclass
class Context:
    """Settings and data to read; parameters and terms to add to; and what early builders leave for later ones."""

    spec: ModelSpec
    data: Dataset
    timeline: Timeline
    parameters: Parameters = field(default_factory=Parameters)
    terms: dict[str, Term] = field(default_factory=dict)
    curve_builders: dict[str, Callable[["Context"], Any]] = field(default_factory=dict)
    penalties: set[str] = field(default_factory=set)
    """The keys of a user's terms that hold no data."""
    on_effort: Bool[np.ndarray, " incident"] = field(init=False)
    on_catch: Bool[np.ndarray, " incident"] = field(init=False)
    selectivity_row: Int[np.ndarray, " incident"] = field(init=False)
    biology: Any = field(init=False)
    initial_steps: int = field(init=False)
    """How many of the first steps' mortality the initial population reads."""

    @property
    def n_ages(self) -> int:
        """The number of age classes in one sex. Arrays of fish are `age_axis.size` long."""
        return self.spec.population.age_classes

    @property
    def ages(self) -> range:
        """The labels of the age classes."""
        return range(1, self.n_ages + 1)

    @property
    def age_axis(self) -> AgeAxis:
        return AgeAxis(self.n_ages, Placeholder(FEMALE_SHARE) if self.spec.population.sexes == 2 else None)  # type: ignore[arg-type]

    def add_term(self, key: str, term: Term) -> None:
        if key in self.terms and getattr(self.terms[key], "scored", True):  # One that is only tabulated gives way.
            raise InputError(f"there are two terms named {key!r}")
        self.terms[key] = term

    def add_penalty(self, key: str, term: Term) -> None:
        """Add a term that holds no data and no dates, so that studies which change the data may keep it as it is."""
        self.add_term(key, term)
        self.penalties.add(key)

    def custom(self, name: str, table: Any) -> CustomTable:
        """A user's observations: this `table`, unless a study has put an earlier or simulated one in its place."""
        if name not in self.data.custom:
            self.data = self.data.with_custom(name, **dict(table))
        columns, incidents = self.data.custom[name], self.data.incidents
        year, first, last = columns["year"], incidents.year[0], incidents.year[-1]
        require(name, (year >= first) & (year <= last), year, f"a year with fishing data, from {first} to {last}")
        return columns

    def periods(self, year: Any, month: Any = 1) -> Int[np.ndarray, " date"]:
        """The recruitment period that holds each date, as an index into a prediction's arrays."""
        starts = 12 * self.timeline.period_year + self.timeline.period_month
        return np.maximum(np.searchsorted(starts, 12 * np.asarray(year) + np.asarray(month), side="right") - 1, 0)

    def fishery(self, fishery: Fishery, key: str) -> int:
        return fishery_index(fishery, self.data.fisheries.names, key)

    def groups(self, groups: Sequence[Sequence[Fishery]], key: str) -> Int[np.ndarray, " fishery"]:
        """The group of each fishery. Fisheries that are not listed follow, in a group each."""
        return fishery_groups(groups, self.data.fisheries.names, key)

    def per_fishery(self, setting: PerFishery[T], key: str, default: T | None = None) -> np.ndarray:
        return np.array(setting.resolve(self.data.fisheries.names, key, default))
