"""What a profile can be taken over, and how each such thing is held at a value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from mfcl_jax.advice.status import QUANTITIES, StockStatus, build_status
from mfcl_jax.errors import InputError
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.build import Builder
from mfcl_jax.parameters.registry import Parameter
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.processes.stock_recruitment.build import STEEPNESS
from mfcl_jax.processes.stock_recruitment.penalty import LOWEST_STEEPNESS
from mfcl_jax.results.fit import Fit
from mfcl_jax.spec.base import suggest
from mfcl_jax.studies.diagnostics.holding import Hold
from mfcl_jax.studies.diagnostics.jitter import is_amount

SCALE = "mean_total_biomass"
PULL = "profile"
"""The name of the builder that holds a value, and of the component that a pull adds to the objective."""
STEPS = np.array([-0.3, -0.2, -0.1, -0.05, 0.05, 0.1, 0.2, 0.3])


@dataclass(frozen=True)
class Element:
    """One number of a parameter, and any others that share it. It is held exactly."""

    parameter: Parameter
    index: int

    @property
    def bounds(self) -> tuple[float, float]:
        return self.parameter.lower.flat[self.index], self.parameter.upper.flat[self.index]

    def of(self, fit: Fit) -> float:
        return float(np.ravel(fit.values[self.parameter.name])[self.index])

    def around(self, estimate: float) -> np.ndarray:
        return estimate * (1 + STEPS) if is_amount(self.parameter) and estimate else estimate + STEPS

    def builder(self, value: float) -> Hold:
        source = self.parameter.source
        return Hold({self.parameter.name: np.where(source == source.flat[self.index], value, np.nan)})

    def settings(self, value: float) -> dict[str, float]:
        """What else changes when it is held at this value."""
        return {}


class Steepness(Element):
    """A fixed steepness is changed in the settings, since they choose the curve's other parameter to suit it."""

    @property
    def bounds(self) -> tuple[float, float]:
        return np.nextafter(LOWEST_STEEPNESS, 1), 1.0

    def settings(self, value: float) -> dict[str, float]:
        return {STEEPNESS: value}


@dataclass(frozen=True)
class Quantity:
    """A positive result of the model, which can only be pulled towards a value."""

    name: str
    bounds = (0.0, np.inf)

    def of(self, fit: Fit) -> float:
        if self.name == SCALE:
            return float(np.asarray(fit.prediction.total_biomass).sum(1).mean())
        return float(fit.status["estimate"][self.name])

    def around(self, estimate: float) -> np.ndarray:
        return estimate * (1 + STEPS)


@dataclass(frozen=True)
class Pull:
    """A builder of a normal penalty on the logarithm of a quantity.

    The fit under it is the best of all that have the value which it reaches, so it is a point of the profile.
    """

    name: str
    log_aim: float
    sd: float
    builders: Mapping[str, Builder]

    def __call__(self, context: Context) -> None:
        status = engine = None
        if self.name != SCALE:
            # Terms are given only the prediction, and the unfished stock needs the processes too.
            model = Assembly(context.spec, context.data, self.builders)
            status, engine = build_status(model), model.engine
        context.add_term(PULL, _PullTerm(self.name, np.array(self.log_aim), np.array(self.sd), status, engine))


class _PullTerm(eqx.Module):
    name: str = eqx.field(static=True)
    log_aim: ArrayLike
    sd: ArrayLike
    status: StockStatus | None
    engine: Any

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        if self.status is None:
            value = prediction.total_biomass.sum(1).mean()
        else:
            value = self.status(self.engine, prediction)[self.name]
        return {PULL: ((jnp.log(value) - self.log_aim) / self.sd) ** 2 / 2}


def find_target(model: Assembly, over: str) -> Element | Quantity:
    """`over` names a quantity, or a parameter as messages do: "growth.rate", "catchability.average (fishery 2)"."""
    if over == SCALE or over in QUANTITIES:
        return Quantity(over)
    name = over.partition("(")[0].strip()
    if name not in model.parameters:
        known = [SCALE, *QUANTITIES, *model.parameters]
        raise InputError(f"over: there is no quantity or parameter named {name!r}; {suggest(name, known)}")
    parameter = model.parameters[name]
    if parameter.random:
        raise InputError(f"over: {name} is integrated out, so it cannot be held; profile its sd, or a status quantity")
    if parameter.constraint is not None:
        raise InputError(f"over: the values of {name} are constrained together, so one of them cannot be held alone")
    elements = [parameter.describe(index) for index in range(parameter.start.size)]
    if over not in elements and not (over == name and len(elements) == 1):
        raise InputError(f"over: found {over!r}, expected one of its {len(elements)} elements: {_some(elements)}")
    if name == STEEPNESS and not parameter.phase.any():
        return Steepness(parameter, 0)
    return Element(parameter, elements.index(over) if over in elements else 0)


def _some(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:3])) + (", ..." if len(names) > 3 else "")
