"""A random array's term in the objective."""

from collections.abc import Mapping

import equinox as eqx
from jaxtyping import Array

from mfcl_jax.processes.context import Term
from mfcl_jax.processes.deviations.density import Density
from mfcl_jax.processes.prediction import Prediction


class RandomEffects(eqx.Module):
    """Adds the negative log density of the array `parameter` to the objective's `component`."""

    component: str = eqx.field(static=True)
    parameter: str = eqx.field(static=True)
    density: Density

    def departures(self, prediction: Prediction) -> Array:
        """The array less its expected value, which for each element depends only on earlier ones."""
        return prediction.parameters[self.parameter]

    def __call__(self, prediction: Prediction) -> dict[str, Array]:
        return {self.component: self.density(self.departures(prediction))}


def random_effects(terms: Mapping[str, Term]) -> dict[str, RandomEffects]:
    """The densities among a model's terms, by the name of the array."""
    return {term.parameter: term for term in terms.values() if isinstance(term, RandomEffects)}
