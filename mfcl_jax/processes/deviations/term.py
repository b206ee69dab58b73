"""A random array's term in the objective."""

from collections.abc import Mapping

import equinox as eqx
from jaxtyping import Array, Int

from mfcl_jax.processes.context import Term
from mfcl_jax.processes.deviations.covariates import Shift
from mfcl_jax.processes.deviations.density import Density
from mfcl_jax.processes.prediction import Prediction


class RandomEffects(eqx.Module):
    """Adds the negative log density of the array `parameter` to the objective's `component`.

    If it has `elements`, the density is of those alone, in that order.
    """

    component: str = eqx.field(static=True)
    parameter: str = eqx.field(static=True)
    density: Density
    shift: Shift | None = None
    elements: Int[Array, " element"] | None = None

    def deviations(self, prediction: Prediction) -> Array:
        values = prediction.parameters[self.parameter]
        return values if self.elements is None else values[self.elements]

    def departures(self, prediction: Prediction) -> Array:
        """The array less its expected value, which for each element depends only on earlier ones."""
        deviations = self.deviations(prediction)
        return deviations if self.shift is None else deviations - self.shift()

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        return {self.component: self.density(self.departures(prediction))}


def random_effects(terms: Mapping[str, Term]) -> dict[str, RandomEffects]:
    """The densities among a model's terms, by the name of the array."""
    return {term.parameter: term for term in terms.values() if isinstance(term, RandomEffects)}
