"""Draws a whole data set from a model."""

import equinox as eqx
import numpy as np

from mfcl_jax.data import Dataset
from mfcl_jax.errors import InputError
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.engine import Engine, Values
from mfcl_jax.observations import kinds
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.spec.base import suggest


def simulate(model: Assembly, values: Values | None, seed: int, design: Dataset | None = None) -> Dataset:
    """New observations of every kind that the model fits, with the design of its own data or of those given.

    Dates, efforts, sample sizes and tag releases are kept, and so are catches that the model is conditioned on.
    Parameters, the process deviations among them, are not drawn: they take `values`, or else their starts.
    """
    if design is not None:
        model = Assembly(model.spec, design, model.builders)
    kinds.require_methods(model.context, "a simulation", "simulate")
    return kinds.draw(model.engine.terms, predict(model, values), model.context.data, seed)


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
