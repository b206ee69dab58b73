"""Draws a whole data set from a model."""

from collections.abc import Callable

import equinox as eqx
import numpy as np

from mfcl_jax.data import Dataset
from mfcl_jax.errors import InputError
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.engine import Engine, Values
from mfcl_jax.observations.catches.simulate import simulate_catch
from mfcl_jax.observations.indices.simulate import simulate_index
from mfcl_jax.observations.sizes.simulate import simulate_age_length, simulate_sizes
from mfcl_jax.observations.tags.simulate import simulate_tags
from mfcl_jax.parameters.registry import bind
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.spec.base import suggest

SIMULATORS: dict[str, Callable[..., Dataset]] = {
    "catch": simulate_catch,
    "index": simulate_index,
    "length": simulate_sizes,
    "weight": simulate_sizes,
    "age_length": simulate_age_length,
    "tags": simulate_tags,
}


def simulate(model: Assembly, values: Values | None, seed: int) -> Dataset:
    """New observations of every kind that the model fits, with the design of its data.

    Dates, efforts, sample sizes and tag releases are kept, and so are catches that the model is conditioned on.
    Parameters, the process deviations among them, are not drawn: they take `values`, or else their starts.
    """
    prediction, data = predict(model, values), model.data
    # Each kind has its own stream, so that leaving one out does not change the others.
    streams = np.random.default_rng(seed).spawn(len(SIMULATORS))
    for (kind, simulator), rng in zip(SIMULATORS.items(), streams, strict=True):
        if kind in model.engine.terms:
            data = simulator(bind(model.engine.terms[kind], prediction.parameters), prediction, data, rng)
    return data


def predict(model: Assembly, values: Values | None) -> Prediction:
    """The prediction alone, which compiles faster than the objective does."""
    complete = model.start
    for name, value in (values or {}).items():
        if name not in complete:
            raise InputError(f"the model has no parameter named {name!r}; {suggest(name, list(complete))}")
        if np.shape(value) != complete[name].shape:
            raise InputError(f"{name}: found shape {np.shape(value)}, expected {complete[name].shape}")
        complete[name] = np.asarray(value, dtype=float)
    return eqx.filter_jit(Engine.predict)(model.engine, complete)
