"""The kinds of data that the package has, and those that a model has. A new kind is listed here and nowhere else."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mfcl_jax.data import Dataset, Incidents
from mfcl_jax.errors import InputError
from mfcl_jax.observations.age_compositions.build import build_ages
from mfcl_jax.observations.age_compositions.kind import AgeObservations
from mfcl_jax.observations.ages.build import build_age_lengths
from mfcl_jax.observations.ages.kind import AgeLengthObservations
from mfcl_jax.observations.catches.build import build_catches
from mfcl_jax.observations.catches.kind import CatchObservations
from mfcl_jax.observations.contract import Observations
from mfcl_jax.observations.indices.build import build_indices
from mfcl_jax.observations.indices.kind import IndexObservations
from mfcl_jax.observations.regional_scaling.build import build_regional_scaling
from mfcl_jax.observations.regional_scaling.kind import RegionalScalingObservations
from mfcl_jax.observations.sizes.build import build_sizes
from mfcl_jax.observations.sizes.kind import LengthObservations, WeightObservations
from mfcl_jax.observations.tags.build import build_tags
from mfcl_jax.observations.tags.kind import TagObservations
from mfcl_jax.parameters.registry import bind
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.prediction import Prediction

if TYPE_CHECKING:
    import pandas as pd

KINDS = (
    CatchObservations,
    LengthObservations,
    WeightObservations,
    TagObservations,
    IndexObservations,
    AgeLengthObservations,
    AgeObservations,
    RegionalScalingObservations,
)
"""In the order in which results list them."""
BUILDERS = {
    "catch.likelihood": build_catches,
    "indices": build_indices,
    "sizes": build_sizes,
    "age_lengths": build_age_lengths,
    "ages": build_ages,
    "tags": build_tags,
    "regional_scaling": build_regional_scaling,
}
"""In the order in which they run, which is that of their parameters."""

Terms = Mapping[str, Any]


def observations(terms: Terms) -> dict[str, Observations]:
    """The terms that are data, by name: the package's kinds in order, and then the user's."""
    found = {key: term for key, term in terms.items() if isinstance(term, Observations)}
    for key, term in found.items():
        if key != term.name:
            raise InputError(
                f"add_term: found the name {key!r} for observations named {term.name!r}, expected the same"
            )
    order = sorted(found, key=lambda key: ((*KINDS, type(found[key])).index(type(found[key])), key))
    return {key: found[key] for key in order}


def scored(terms: Terms) -> dict[str, Observations]:
    """Those that have a likelihood. Their names are the objective's data components; its others are penalties."""
    return {name: term for name, term in observations(terms).items() if term.scored}


def scored_at(terms: Terms, prediction: Prediction) -> dict[str, Observations]:
    """The same, with the prediction's parameter values in their fields."""
    return bind(scored(terms), prediction.parameters)


def plain_callables(context: Context) -> list[str]:
    """The user's terms that are stated to be neither data nor penalties."""
    return [
        key
        for key, term in context.terms.items()
        if not str(getattr(term, "__module__", "")).startswith("mfcl_jax.")
        and not (isinstance(term, Observations) or key in context.penalties)
    ]


def require(context: Context, study: str, *methods: str) -> None:
    """Refuse a study that changes the data, if a user's term would be left as it is or cannot do what is needed."""
    for key in plain_callables(context):
        raise InputError(
            f"{study} cannot change the data of the term {key!r}, which is a plain callable. If it holds data, "
            "make it a subclass of mfcl_jax.Observations; if it is only a prior or penalty, add it with "
            "context.add_penalty"
        )
    require_methods(context, study, *methods)


def require_methods(context: Context, study: str, *methods: str) -> None:
    for name, term in scored(context.terms).items():
        for method in (method for method in methods if not term.provides(method, context.data)):
            raise InputError(f"{study} needs the method {method!r} of mfcl_jax.Observations, which {name!r} lacks")


def draw(terms: Terms, prediction: Prediction, design: Dataset, seed: int) -> Dataset:
    """New observations of every scored kind. The terms were built on `design`, and the prediction has its dates."""
    data = design
    for term in scored_at(terms, prediction).values():
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(term.stream,)))
        data = _checked(term, "simulate", term.simulate(prediction, data, rng), design)
    return data


def until(context: Context, year: int, month: int) -> Dataset:
    """The model's data without what was observed after that month, whether it is fitted or not. Incidents stay."""
    data = context.data
    for kind in KINDS:
        data = kind.until(data, year, month)
    for term in observations(context.terms).values():
        if type(term) not in KINDS:
            data = _checked(term, "until", term.until(data, year, month), context.data)
    return data


def catch_rates(context: Context, prediction: Prediction, incidents: Incidents | None = None) -> list["pd.DataFrame"]:
    """The table of each kind that has catch rates, at the model's own incidents or at completed ones."""
    incidents = context.data.incidents if incidents is None else incidents
    tables = (
        term.catch_rates(context, prediction, incidents) for term in scored_at(context.terms, prediction).values()
    )
    return [table for table in tables if table is not None]


def _checked(term: Observations, method: str, changed: Any, data: Dataset) -> Dataset:
    if not isinstance(changed, Dataset):
        raise InputError(f"{term.name}.{method}: found a {type(changed).__name__}, expected it to return the Dataset")
    for name in changed.custom.keys() - data.custom.keys():
        raise InputError(
            f"{term.name}.{method}: it changes the table {name!r}, which no builder reads by context.custom"
        )
    return changed
