"""Whether the estimates are a minimum that the data chose."""

from collections.abc import Iterator, Mapping

import numpy as np

from mfcl_jax.inference.naming import name_elements
from mfcl_jax.inference.optimise.diagnosis import touching
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.wording import listing
from mfcl_jax.results.review.doubt import Doubt
from mfcl_jax.results.summary import Summary
from mfcl_jax.spec.fit import Fitting

ZERO_AT_LOWER_BOUND = ("selectivity.spline.nodes", "stock_recruitment.half_saturation")
"""Their default lower bounds stand for zero: no selectivity, and recruitment that does not depend on spawners."""
SCALES_OF_MSY = ("stock_recruitment.half_saturation", "stock_recruitment.height")


def unconverged(summary: Summary, settings: Fitting) -> Iterator[Doubt]:
    if summary.phase > 0 and not summary.converged:
        steepest = "".join(f", for {name}" for name in list(summary.largest_gradients)[:1])
        remedy = "resume it" if summary.evaluations >= settings.max_evaluations else "try other starts, or add priors"
        yield Doubt(
            f"the fit has not converged, so its estimates may be far from the best: the largest gradient is "
            f"{summary.largest_gradient}{steepest}; {remedy}"
        )


def on_default_bounds(model: Assembly, values: Mapping[str, np.ndarray]) -> Iterator[Doubt]:
    """A rate or a selectivity of zero is an ordinary result, and no wider bound would change it."""
    for name, parameter in model.parameters.items():
        for side, bound in (("lower", parameter.lower), ("upper", parameter.upper)):
            held = parameter.estimated & touching(parameter, np.asarray(values[name]), side) & ~parameter.stated[side]
            if side == "lower":
                held &= (bound != 0) & (name not in ZERO_AT_LOWER_BOUND)
            if held.any() and name in SCALES_OF_MSY:
                yield Doubt(
                    f"{name} is on its default {side} bound, {float(bound):g}: no stock-recruitment curve fits best, "
                    "so MSY comes from the bound and not from the data; try another stock_recruitment.steepness",
                    fault=True,
                )
            elif held.any():
                yield Doubt(
                    f"{listing(name_elements(model, {name: held}))}: the estimate is on the default {side} bound, "
                    f"{listing([f'{value:g}' for value in np.unique(bound[held])])}, so the bound chose it and not the "
                    f"data; look for data that conflict, and then fix it, give it a prior, or set `{side}` yourself"
                )
