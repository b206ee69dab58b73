"""Builds the regression of fishing mortality on effort."""

# NumPy arrays in these modules' fields become JAX arrays before the model is called.
# mypy: disable-error-code="arg-type"

import numpy as np
import scipy
from jaxtyping import Bool, Float

from mfcl_jax.data.effort import months_elapsed, normalised_effort
from mfcl_jax.errors import InputError
from mfcl_jax.numerics.averaging import averaging
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.fishing.effort_regression import EffortRegressionFit

KEY = "catch.effort_regression"
# The fishing mortality of an incident of average effort, before anything is known.
GUESSED_CATCHABILITY = 0.01
# The bounds on the log of the degrees of freedom. At 2 or fewer, the residuals would have no variance.
LOG_FREEDOM_BOUNDS = (0.8, 5.0)


def build_effort_regression(context: Context, from_catch: Bool[np.ndarray, " incident"]) -> None:
    spec, data = context.spec.catch.effort_regression, context.data
    if spec is None:
        return
    incidents, degree = data.incidents, context.per_fishery(spec.degree, f"{KEY}.degree", 0)
    listed = context.groups([[fishery] for fishery in spec.fisheries], f"{KEY}.fisheries") < len(spec.fisheries)
    fisheries = np.flatnonzero(listed)
    rows = [
        np.flatnonzero((incidents.fishery == fishery) & from_catch & (incidents.effort > 0)) for fishery in fisheries
    ]
    for fishery, own in zip(fisheries, rows, strict=True):
        if len(own) <= degree[fishery]:
            raise InputError(
                f"{KEY}: fishery {fishery + 1} has {len(own)} incidents that are conditioned on catch and have an"
                f" effort, expected more than its degree, {degree[fishery]}"
            )
    dates = months_elapsed(incidents)
    basis = scipy.linalg.block_diag(
        *(_polynomials(dates[own], degree[f]) for f, own in zip(fisheries, rows, strict=True))
    )
    terms = [(fishery + 1, power) for fishery in fisheries for power in range(degree[fishery] + 1)]
    incident = np.concatenate(rows)
    coefficients = context.parameters.add(
        f"{KEY}.coefficients",
        spec.coefficients,
        start=np.log(GUESSED_CATCHABILITY) * basis.sum(0),
        axes={"term for": [f"fishery {fishery}, degree {power}" for fishery, power in terms]},
    )
    name, (lower, upper) = f"{KEY}.degrees_of_freedom", np.exp(LOG_FREEDOM_BOUNDS)
    freedom = context.parameters.add(
        name,
        spec.degrees_of_freedom,
        start=5,
        lower=lower,
        upper=upper,
        axes={"fishery": fisheries + 1},
        log=True,
    )
    if (np.minimum(context.parameters[name].start, context.parameters[name].lower) <= 2).any():
        raise InputError(f"{name}: found a start or lower bound of 2 or less, expected more than 2")
    series, series_mean = averaging(incidents.fishery[incident])
    fit = EffortRegressionFit(
        coefficients=coefficients,
        degrees_of_freedom=freedom,
        incident=incident,
        log_effort=np.log(normalised_effort(data, np.arange(len(data.fisheries)))[incident]),
        basis=basis,
        series=series,
        series_mean=series_mean,
        curves=np.array([power > 1 for _, power in terms]),
        curvature_penalty=np.array(spec.curvature_penalty),
        normalised_by=spec.normalised_by,
    )
    context.add_term("effort_regression", fit)


def _polynomials(dates: Float[np.ndarray, " observation"], degree: int) -> Float[np.ndarray, "observation degree+1"]:
    """Orthonormal over the dates, each with a positive leading coefficient."""
    scaled = 2 * (dates - dates[0]) / max(np.ptp(dates), 1) - 1
    basis, triangle = np.linalg.qr(np.polynomial.legendre.legvander(scaled, degree))
    return basis * np.sign(triangle.diagonal())
