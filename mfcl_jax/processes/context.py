"""What the builders of the processes share while a model is put together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from jaxtyping import Array, Bool, Int

from mfcl_jax.data import Dataset
from mfcl_jax.data.timeline import Timeline
from mfcl_jax.errors import InputError
from mfcl_jax.parameters.registry import Parameters
from mfcl_jax.processes.age_axis import AgeAxis
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.spec.base import Fishery, PerFishery, fishery_groups, fishery_index
from mfcl_jax.spec.model import ModelSpec

T = TypeVar("T")
Term = Callable[[Prediction], dict[str, Array]]


@dataclass
class Context:
    """Settings and data to read; parameters and terms to add to; and what early builders leave for later ones."""

    spec: ModelSpec
    data: Dataset
    timeline: Timeline
    parameters: Parameters = field(default_factory=Parameters)
    terms: dict[str, Term] = field(default_factory=dict)
    curve_builders: dict[str, Callable[["Context"], Any]] = field(default_factory=dict)
    on_effort: Bool[np.ndarray, " incident"] = field(init=False)
    on_catch: Bool[np.ndarray, " incident"] = field(init=False)
    selectivity_row: Int[np.ndarray, " incident"] = field(init=False)
    biology: Any = field(init=False)

    @property
    def n_ages(self) -> int:
        return self.spec.population.age_classes

    @property
    def ages(self) -> range:
        """The labels of the age classes."""
        return range(1, self.n_ages + 1)

    @property
    def age_axis(self) -> AgeAxis:
        return AgeAxis(self.n_ages)

    def add_term(self, key: str, term: Term) -> None:
        if key in self.terms:
            raise InputError(f"there are two terms named {key!r}")
        self.terms[key] = term

    def fishery(self, fishery: Fishery, key: str) -> int:
        return fishery_index(fishery, self.data.fisheries.names, key)

    def groups(self, groups: Sequence[Sequence[Fishery]], key: str) -> Int[np.ndarray, " fishery"]:
        """The group of each fishery. Fisheries that are not listed follow, in a group each."""
        return fishery_groups(groups, self.data.fisheries.names, key)

    def per_fishery(self, setting: PerFishery[T], key: str, default: T | None = None) -> np.ndarray:
        return np.array(setting.resolve(self.data.fisheries.names, key, default))
