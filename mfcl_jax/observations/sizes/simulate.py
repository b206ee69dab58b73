"""Draws length, weight and age-at-length samples of the same sizes, from the same catches, as the data's."""

from dataclasses import replace

import equinox as eqx
import numpy as np
from jaxtyping import Float

from mfcl_jax.data import Dataset
from mfcl_jax.observations.ages.likelihood import AgeLengthFit
from mfcl_jax.observations.compositions import Compositions
from mfcl_jax.observations.sizes.likelihood import SizeFit
from mfcl_jax.processes.prediction import Prediction

LEAST_CONCENTRATION = 0.01


def simulate_sizes(term: SizeFit, prediction: Prediction, data: Dataset, rng: np.random.Generator) -> Dataset:
    """New lengths or weights, as variable as their effective sizes say. Those not fitted stay as they are."""
    field = f"{term.compositions.measure}s"
    samples, is_sample = getattr(data, field), np.asarray(term.sample) >= 0
    predicted = np.asarray(eqx.filter_jit(Compositions.__call__)(term.compositions, prediction))[is_sample]
    rows, counts = np.asarray(term.sample)[is_sample], samples.counts.copy()
    size = counts[rows].sum(axis=1)
    counts[rows] = draw_samples(predicted, size, np.asarray(term.likelihood.effective_size)[is_sample], rng)
    return replace(data, **{field: replace(samples, counts=counts)})


def simulate_age_length(term: AgeLengthFit, prediction: Prediction, data: Dataset, rng: np.random.Generator) -> Dataset:
    """New ages for the same fish at each length. A length that no age class reaches keeps its ages."""
    assert data.age_lengths is not None
    predicted = np.asarray(eqx.filter_jit(AgeLengthFit.age_given_length)(term, prediction))
    possible = predicted.any(axis=1)
    rows = np.asarray(term.sample)[possible], np.asarray(term.length_bin)[possible]
    counts = data.age_lengths.counts.copy()
    size = counts[rows].sum(axis=1)
    counts[rows] = draw_samples(predicted[possible], size, size * np.asarray(term.weight)[possible], rng)
    return replace(data, age_lengths=replace(data.age_lengths, counts=counts))


def draw_samples(
    proportions: Float[np.ndarray, "sample bin"],
    size: Float[np.ndarray, " sample"],
    effective_size: Float[np.ndarray, " sample"],
    rng: np.random.Generator,
) -> Float[np.ndarray, "sample bin"]:
    """Dirichlet-multinomial counts that sum to `size`, whose proportions have variance p (1 - p) / `effective_size`.

    A sample is never less variable than a multinomial one, nor more so than a single fish.
    """
    fish = np.maximum(np.round(size), 1).astype(int)
    shares = proportions / proportions.sum(axis=1, keepdims=True)
    for row in np.flatnonzero(effective_size < fish):
        concentration = fish[row] * (effective_size[row] - 1) / (fish[row] - effective_size[row])
        possible = shares[row] > 0
        shares[row, possible] = rng.dirichlet(max(concentration, LEAST_CONCENTRATION) * shares[row, possible])
    return rng.multinomial(fish, shares) * (size / fish)[:, None]
