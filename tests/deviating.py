"""A small model with random effects, and the covariances that its densities should have."""

from dataclasses import replace

import equinox as eqx
import numpy as np

from mfcl_jax.formats.model_file import validate
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.parameters.registry import bind
from mfcl_jax.studies.simulation import predict
from tests.small import small_data, small_settings


def catches_only():
    data = small_data()
    no_samples = replace(data.lengths, incident=data.lengths.incident[:0], counts=data.lengths.counts[:0])
    return replace(data, lengths=no_samples, weights=None, tags=None)


def model_with(data=None, **sections):
    return Assembly(validate(small_settings(**sections), "test"), data or catches_only())


def scored(model, values, *arrays):
    """The prediction, and the negative log density of each of these arrays."""
    prediction = predict(model, values)
    terms = bind([model.engine.terms[name] for name in arrays], prediction.parameters)
    return prediction, *(float(eqx.filter_jit(term)(prediction)[term.component]) for term in terms)


def scattered(model, seed=0):
    """The start, with each random array moved off it within its constraint."""
    rng, values = np.random.default_rng(seed), model.start
    for name, parameter in model.parameters.items():
        if parameter.random:
            moved = rng.normal(0, 0.2, parameter.shape)
            values[name] = moved if parameter.constraint is None else moved - moved.mean(-1, keepdims=True)
    return values


def covariance(kind, size, sd, correlation=0.0):
    time = np.arange(1, size + 1)
    if kind == "walk":
        return sd**2 * np.minimum.outer(time, time)
    return sd**2 * (correlation if kind == "ar1" else 0.0) ** np.abs(np.subtract.outer(time, time))
