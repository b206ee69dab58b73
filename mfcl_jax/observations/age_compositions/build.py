"""Build the term for age compositions."""

# NumPy arrays in these modules' fields become JAX arrays before the model is called.
# mypy: disable-error-code="arg-type"

from typing import Any

import numpy as np
import scipy
from jaxtyping import Float, Int

from mfcl_jax.data import AgeSamples
from mfcl_jax.data.sex import Sex
from mfcl_jax.errors import InputError
from mfcl_jax.observations.age_compositions.kind import AgeObservations
from mfcl_jax.observations.ageing_error import reading_matrices
from mfcl_jax.observations.sampled_catches import lay_out
from mfcl_jax.observations.sexes import fitted_partners
from mfcl_jax.processes.context import Context

CONCENTRATION_PHASE = 4
CONCENTRATION_BOUNDS = (1e-3, 1e3)


def build_ages(context: Context) -> None:
    samples, settings, axis = context.data.ages, context.spec.ages, context.age_axis
    if not samples or not settings.included:
        return
    sample, composition = _rows(context, samples)
    fishery, sex = context.data.incidents.fishery[samples.incident[sample]], samples.sex[sample, None]
    first = np.unique(composition, return_index=True)[1]
    reading = _reading(context, samples)
    bin_age, binning = _binning(context, samples, reading.shape[2])

    reported = _pooled(samples.counts, reading.shape[2])[sample]
    fish = np.bincount(composition, reported.sum(axis=1))
    divisor = context.per_fishery(settings.sample_divisor, "ages.sample_divisor", 1.0)
    size = np.minimum(fish, settings.maximum_sample_size) / divisor[fishery[first]]
    counts = np.einsum("ra,rab->rb", reported, binning[fishery]) * (size / fish)[composition, None]
    log_factorials = np.bincount(composition, scipy.special.gammaln(counts + 1).sum(axis=1))

    catches, slots = lay_out(context, samples.incident[sample])
    place = np.empty(len(sample), int)
    place[slots[slots >= 0]] = np.flatnonzero(slots >= 0)
    term = AgeObservations(
        catches=catches,
        sample=sample,
        place=place,
        fishery=fishery,
        sampled=(sex == Sex.UNSEXED) | (sex == axis.sex + 1),
        composition=composition,
        reading=reading,
        binning=binning,
        bin_age=bin_age,
        counts=counts,
        size=size,
        constant=log_factorials - scipy.special.gammaln(size + 1),
        composition_fishery=fishery[first],
        concentration_per_fish=_concentration(context, fishery),
    )
    context.add_term(term.name, term)


def _rows(context: Context, samples: AgeSamples) -> tuple[Int[np.ndarray, " row"], Int[np.ndarray, " row"]]:
    """The samples that are fitted, and the composition of each. An empty one counts only beside the other sex."""
    fishery, own = context.data.incidents.fishery[samples.incident], np.arange(len(samples))
    partner = fitted_partners(context, "ages", context.spec.ages.sexes, "joint", samples, fishery)
    sample = np.flatnonzero((partner != own) | samples.counts.any(axis=1))
    return sample, np.unique(np.minimum(own, partner)[sample], return_inverse=True)[1]


def _reading(context: Context, samples: AgeSamples) -> Float[np.ndarray, "fishery age_class reported"]:
    """The reported ages end with the oldest in the data or in the model, whichever is younger."""
    true_age = samples.column_of_class(context.n_ages, context.data.calendar.periods_per_year)
    if not true_age[-1]:
        raise InputError(
            f"population.age_classes: found {context.n_ages}, which are all of one age in years; expected enough to "
            "cover the ages in the data"
        )
    matrices = reading_matrices(context, true_age[-1] + 1)[:, true_age]
    return _pooled(matrices, min(true_age[-1] + 1, samples.counts.shape[1]))


def _pooled(by_age: np.ndarray, ages: int) -> np.ndarray:
    """With all from the last of the `ages` on added together."""
    return np.add.reduceat(by_age, np.arange(ages), axis=-1)


def _binning(
    context: Context, samples: AgeSamples, count: int
) -> tuple[Int[np.ndarray, " bin"], Float[np.ndarray, "fishery reported bin"]]:
    """The first age of each bin, and the bin of each reported age."""
    settings = context.spec.ages
    ages = samples.first_age(context.data.calendar.periods_per_year) + np.arange(count)
    starts = ages if settings.bins is None else np.array(settings.bins)
    expected = f"the ages that both the data and the model have, from {ages[0]} to {ages[-1]}"
    for age in np.setdiff1d(starts, ages)[:1]:
        raise InputError(f"ages.bins: found {age}, expected one of {expected}")
    plus_group = np.full(len(context.data.fisheries), starts[-1])
    if settings.plus_group is not None:
        plus_group = context.per_fishery(settings.plus_group, "ages.plus_group", starts[-1])
    for age in np.setdiff1d(plus_group, starts[1:])[:1]:
        among = expected if settings.bins is None else "ages.bins"
        raise InputError(f"ages.plus_group: found {age}, expected any but the first of {among}")
    in_bin = np.searchsorted(starts[1:], np.minimum(ages, plus_group[:, None]), side="right")
    return starts, np.eye(len(starts))[in_bin]


def _concentration(context: Context, fishery: Int[np.ndarray, " row"]) -> Any:
    settings, names = context.spec.ages, context.data.fisheries.names
    if settings.likelihood == "multinomial":
        return None
    lower, upper = CONCENTRATION_BOUNDS
    name = "ages.concentration_per_fish"
    placeholder = context.parameters.add(
        name,
        settings.concentration_per_fish,
        start=1,
        lower=lower,
        upper=upper,
        log=True,
        phase=CONCENTRATION_PHASE,
        axes={"fishery": range(1, len(names) + 1)},
        free=np.isin(np.arange(len(names)), fishery),
    )
    if not context.parameters[name].start.all():
        raise InputError(f"{name}: found 0, expected a positive number")
    return placeholder
