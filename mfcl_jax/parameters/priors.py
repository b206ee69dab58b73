"""Checks the user's priors, and makes terms of them."""

import inspect

import numpy as np

from mfcl_jax.errors import InputError
from mfcl_jax.parameters.prior_terms import ParameterPrior, distribution
from mfcl_jax.spec.base import Prior, suggest


def support(prior: Prior, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The bounds outside which the prior has no density."""
    from numpyro import distributions

    known = [key for key in distributions.__all__ if key[0].isupper()]
    if prior.distribution not in known:
        raise InputError(f"{name}.prior: NumPyro has no {prior.distribution!r}; {suggest(prior.distribution, known)}")
    try:
        made = distribution(prior.distribution, _arrays(prior), validate=True)
    except (TypeError, ValueError, AssertionError, AttributeError) as error:
        signature = inspect.signature(getattr(distributions, prior.distribution)).parameters
        takes = ", ".join(key for key in signature if key != "validate_args")
        raise InputError(f"{name}.prior: {prior.distribution} takes {takes}: {error}") from None
    if made.support.is_discrete or made.event_shape:
        raise InputError(f"{name}.prior: found {prior.distribution}, expected a continuous distribution of one number")
    lower, upper = getattr(made.support, "lower_bound", -np.inf), getattr(made.support, "upper_bound", np.inf)
    return np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)


def prior_term(prior: Prior, name: str, covered: np.ndarray, estimated: np.ndarray) -> ParameterPrior:
    """A prior over the `covered` rows, of which only those estimated in their own right count."""
    rows, counted = covered.sum() // max(covered[0].size, 1) if covered.ndim else 1, estimated[covered]
    shape = (rows, *covered.shape[1:]) if covered.ndim else ()
    try:
        arguments = {key: np.broadcast_to(value, shape).ravel()[counted] for key, value in _arrays(prior).items()}
    except ValueError:
        raise InputError(f"{name}.prior: expected one value for each argument, or {covered.sum()}") from None
    return ParameterPrior(name, prior.distribution, arguments, np.flatnonzero(covered & estimated))  # type: ignore[arg-type]


def _arrays(prior: Prior) -> dict[str, np.ndarray]:
    return {key: np.asarray(value, dtype=float) for key, value in prior.arguments.items()}
