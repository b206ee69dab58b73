"""Natural mortality that varies from year to year, by one factor at all ages."""

# Modules are given NumPy arrays and placeholders here, which become JAX arrays before they are called.
# mypy: disable-error-code="arg-type"

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from mfcl_jax.processes.context import Context
from mfcl_jax.processes.deviations.build import add_density, add_random, add_sd, in_time, period_spans
from mfcl_jax.processes.deviations.density import Density

BY_YEAR = "natural_mortality.by_year"
USUAL_SD = 0.1


class MortalityByYear(eqx.Module):
    """The factor on natural mortality in each step. Its median is 1."""

    deviations: Float[Array, " year"]
    year: Int[Array, " step"]

    def __call__(self) -> Float[Array, " step"]:
        return jnp.exp(self.deviations)[self.year]


def build_mortality_by_year(context: Context) -> MortalityByYear | None:
    setting, timeline = context.spec.natural_mortality.by_year, context.timeline
    if setting is None:
        return None
    years, first, year = np.unique(timeline.model_year, return_index=True, return_inverse=True)
    deviations = add_random(context, BY_YEAR, setting, phase=3, axes={"year": years})
    density = Density(add_sd(context, BY_YEAR, setting, USUAL_SD), in_time(context, BY_YEAR, setting, 0 * years))
    begin, end = period_spans(context)
    spans = np.array([begin[first], np.maximum.reduceat(end, first)])
    add_density(context, BY_YEAR, setting, "natural_mortality_by_year", density, spans)
    return MortalityByYear(deviations, year[timeline.period])
