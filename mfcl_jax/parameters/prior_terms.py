"""Priors that the user puts on parameters, as NumPyro distributions."""

from typing import TYPE_CHECKING, Any

import equinox as eqx
from jaxtyping import Array, Int

if TYPE_CHECKING:
    from mfcl_jax.processes.prediction import Prediction


def distribution(name: str, arguments: dict[str, Any], validate: bool = False) -> Any:
    from numpyro import distributions  # Slow to import, and most models have no use for it.

    return getattr(distributions, name)(**arguments, validate_args=validate)


class ParameterPrior(eqx.Module):
    """The negative log density of some elements of a parameter, in natural units."""

    parameter: str = eqx.field(static=True)
    distribution: str = eqx.field(static=True)
    arguments: dict[str, Array]
    elements: Int[Array, " element"]

    def __call__(self, prediction: "Prediction") -> dict[str, Array]:
        values = prediction.parameters[self.parameter].ravel()[self.elements]
        return {f"prior.{self.parameter}": -distribution(self.distribution, self.arguments).log_prob(values).sum()}
