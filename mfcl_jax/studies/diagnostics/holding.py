"""Holds parameters at given values, whatever the settings say of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mfcl_jax.formats.model_file import with_settings
from mfcl_jax.parameters.priors import prior_term
from mfcl_jax.processes.context import Context
from mfcl_jax.spec.model import ModelSpec


@dataclass(frozen=True)
class Hold:
    """A builder that runs last. `values` are NaN for elements that are left as they are.

    A held element keeps its prior, so that the objective is the same function as before.
    """

    values: Mapping[str, np.ndarray]

    def __call__(self, context: Context) -> None:
        for name, value in self.values.items():
            if (parameter := context.parameters.get(name)) is None:
                continue
            for number, (prior, covered) in enumerate(parameter.priors, 1):
                context.add_term(f"prior.{name}.{number}", prior_term(prior, name, covered, parameter.estimated))
            left = np.isnan(value)
            start, phase = np.where(left, parameter.start, value), np.where(left, parameter.phase, 0)
            context.parameters.revise(replace(parameter, start=start, phase=phase, priors=()))


def one_descent(spec: ModelSpec) -> ModelSpec:
    """The settings without early phases or restarts, which may name what is now held."""
    return with_settings(spec, {"fit.phases": [], "fit.restarts": []})
