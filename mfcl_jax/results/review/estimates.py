"""Whether the estimates are a minimum that the data chose."""

from collections.abc import Iterator, Mapping

import numpy as np

from mfcl_jax.inference.naming import name_elements
from mfcl_jax.inference.optimise.diagnosis import touching
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.wording import listing
from mfcl_jax.processes.stock_recruitment.build import HALF_SATURATION, HEIGHT, SCALE_BOUNDS
from mfcl_jax.results.review.doubt import Doubt
from mfcl_jax.results.summary import Summary
from mfcl_jax.spec.fit import Fitting

NEARLY = 1e-3
NATURAL_LIMITS = {
    "lower": ("selectivity.spline.nodes",),
    "upper": (
        "tags.dispersion.value",
        "lengths.concentration",
        "weights.concentration",
        "catch.effort_regression.degrees_of_freedom",
    ),
}
"""Default bounds that stand for no selectivity, and for the Poisson, multinomial and normal distributions."""


def unconverged(summary: Summary, settings: Fitting) -> Iterator[Doubt]:
    if summary.phase > 0 and not summary.converged:
        steepest = "".join(f", for {name}" for name in list(summary.largest_gradients)[:1])
        remedy = "resume it" if summary.evaluations >= settings.max_evaluations else "try other starts, or add priors"
        yield Doubt(
            f"the fit has not converged, so its estimates may be far from the best: the largest gradient is "
            f"{summary.largest_gradient}{steepest}; {remedy}"
        )


def on_default_bounds(model: Assembly, values: Mapping[str, np.ndarray]) -> Iterator[Doubt]:
    """Zero and the `NATURAL_LIMITS` are ordinary results, and no wider bound would change them.

    So is a half-saturation of zero, which is constant recruitment, unless a steepness ties the curve's height to it.
    """
    free_curve = model.spec.stock_recruitment.steepness is None
    for name, parameter in model.parameters.items():
        for side, bound in (("lower", parameter.lower), ("upper", parameter.upper)):
            # Imports and the runs of release 0.1 spell out the usual bounds of the curve's scale.
            usual = name in (HALF_SATURATION, HEIGHT) and np.isclose(bound, SCALE_BOUNDS).any()
            # Where the data push only gently, a fit converges just short of the bound.
            nearly = np.isclose(values[name], bound, rtol=NEARLY, atol=0)
            held = parameter.estimated & (touching(parameter, np.asarray(values[name]), side) | nearly)
            held &= (usual | ~parameter.stated[side]) & (name not in NATURAL_LIMITS[side])
            if side == "lower":
                held &= not (parameter.variance and parameter.log)  # That is reported as a collapse.
                held &= (bound != 0) & (name != HALF_SATURATION or not free_curve)
            if held.any() and name in (HALF_SATURATION, HEIGHT):
                yield Doubt(
                    f"{name} is on its default {side} bound, {float(bound):g}, so MSY comes from the bound and not "
                    "from the data; fit again, with another stock_recruitment.steepness if this recurs",
                    fault=True,
                )
            elif held.any():
                yield Doubt(
                    f"{listing(name_elements(model, {name: held}))}: the estimate is on the default {side} bound, "
                    f"{listing([f'{value:g}' for value in np.unique(bound[held])])}, so the bound chose it and not the "
                    f"data; look for data that conflict, and then fix it, give it a prior, or set `{side}` yourself"
                )
