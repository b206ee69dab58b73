"""Build the term for the ages of fish of known length."""

# NumPy arrays in these modules' fields become JAX arrays before the model is called.
# mypy: disable-error-code="arg-type"

import warnings

import numpy as np

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.observations.ageing_error import Misreading, misreading
from mfcl_jax.observations.ages.kind import AgeLengthObservations
from mfcl_jax.observations.sampled_catches import lay_out
from mfcl_jax.observations.sexes import SexedRows, fitted_partners, together
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.growth.length_at_age import Cut


def build_age_lengths(context: Context) -> None:
    samples, settings = context.data.age_lengths, context.spec.age_lengths
    if samples is None or not settings.included or not samples.counts.any():
        return
    if samples.counts.shape[2] != context.n_ages:
        raise InputError(
            f"the age-length samples have {samples.counts.shape[2]} age classes, "
            f"expected {context.n_ages} as in population.age_classes"
        )
    catches, slots = lay_out(context, context.data.incidents.find(samples.year, samples.month, samples.fishery))
    place = np.empty(len(samples), int)
    place[slots[slots >= 0]] = np.flatnonzero(slots >= 0)
    partner = fitted_partners(context, "age_lengths", settings.sexes, "separate", samples, samples.fishery)
    aged = together(samples.counts.sum(axis=2), partner) > 0
    sample, length_bin = np.nonzero(aged)
    row = np.cumsum(aged).reshape(aged.shape) - 1
    batch, slot = np.unravel_index(place[sample], slots.shape)
    # In an .age_length file, weights that are all 0 mean that the samples are not weighted.
    weight = settings.weight * (samples.weight if samples.weight.any() else np.ones(len(samples)))
    counts = samples.counts[sample, length_bin]
    term = AgeLengthObservations(
        catches=catches,
        midpoints=context.data.lengths.bins.midpoints,
        sample=sample,
        batch=batch,
        slot=slot,
        length_bin=length_bin,
        weight=weight[sample],
        sexes=SexedRows(samples.sex[sample], row[partner[sample], length_bin]) if samples.sex.any() else None,
        cell=np.flatnonzero(counts),
        counts=(counts * weight[sample, None])[counts > 0],
        cut=Cut(np.asarray(settings.truncate_spread)),
        selection_within_age=_selection_within_age(context),
        misreading=_misreading(context, samples.fishery[sample]),
    )
    context.add_term(term.name, term)


def _misreading(context: Context, fishery: np.ndarray) -> Misreading | None:
    compositions = context.data.ages
    if context.spec.ageing_error.groups and compositions and compositions.recruitment_age is not None:
        raise InputError(
            "ageing_error: the age compositions are in years and the ages at length in age classes, expected one unit"
        )
    found = misreading(context, fishery)
    if found is not None and context.spec.age_lengths.truncate_spread:
        raise InputError("age_lengths.truncate_spread: found true, expected false for ages that are read with error")
    return found


def _selection_within_age(context: Context) -> bool:
    """Only selectivity by length selects among the fish of one age."""
    settings, by_length = context.spec.age_lengths, context.spec.selectivity.by_length
    if by_length and not settings.selection_within_age and "selection_within_age" not in settings.model_fields_set:
        warnings.warn(
            "age_lengths: selectivity is by length, but a version 1 model file fits ages at length as if the gear took "
            "the long and short fish of an age class alike. That biases growth. Set age_lengths.selection_within_age "
            "= true to correct it, or false to keep that form on purpose",
            InputWarning,
            stacklevel=2,
        )
    return by_length and settings.selection_within_age
