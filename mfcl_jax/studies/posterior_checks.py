"""Adds to a posterior what ArviZ needs to compare models, and to check them against their data."""

import warnings
from itertools import product

import equinox as eqx
import numpy as np
import xarray as xr

from mfcl_jax.compute.program import Program
from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.pointwise import pointwise as pointwise
from mfcl_jax.observations import kinds
from mfcl_jax.observations.contract import Points
from mfcl_jax.results.additions import extend_posterior
from mfcl_jax.results.fit import Fit
from mfcl_jax.results.posterior import BY_DRAW
from mfcl_jax.studies.simulation import simulate


def add_log_likelihood(fit: Fit) -> xr.Dataset:
    """The group `log_likelihood`: each observation's, in each draw, up to a constant of its own."""
    model, sizes = fit.model, fit.posterior.draws.sizes
    kinds.require_methods(model.context, "the pointwise log likelihood", "pointwise")
    fitted, shape = fitted_observations(model), (sizes["chain"], sizes["draw"])
    arrays = {kind: np.empty((*shape, len(points.entry))) for kind, points in fitted.items()}
    program = Program(pointwise, model.engine, {name: np.asarray(x) for name, x in fit.values.items()})
    each_draw = program.map(fit.posterior.values(model, np.ndindex(shape)))
    for place, parts in zip(np.ndindex(shape), each_draw, strict=True):
        for kind, points in fitted.items():
            arrays[kind][place] = -parts[kind][points.entry]
    coordinates = {f"{kind}_observation": points.number for kind, points in fitted.items()}
    variables = {kind: ((*BY_DRAW, f"{kind}_observation"), values) for kind, values in arrays.items()}
    indices = {axis: np.arange(length) for axis, length in zip(BY_DRAW, shape, strict=True)}
    return _add(fit, log_likelihood=xr.Dataset(variables, indices | coordinates))


def add_predictive(fit: Fit, draws: int = 25, seed: int = 0) -> xr.Dataset:
    """The groups `posterior_predictive` and `observed_data`, from that many evenly spaced draws of each chain."""
    if draws < 1:
        raise InputError(f"draws: found {draws}, expected 1 or more")
    kinds.require_methods(fit.model.context, "a posterior predictive check", "simulate", "observed")
    for key in kinds.plain_callables(fit.model.context):
        cause = "which is a plain callable; to check its data, make it a subclass of mfcl_jax.Observations"
        warnings.warn(f"the posterior predictive leaves out the term {key!r}, {cause}", InputWarning, stacklevel=2)
    model, sizes = fit.model, fit.posterior.draws.sizes
    terms, chosen = kinds.scored(model.context.terms), np.unique(np.arange(draws) * sizes["draw"] // draws)
    observed = {kind: term.observed(model.context.data) for kind, term in terms.items()}
    shape = (sizes["chain"], len(chosen))
    arrays = {kind: np.empty((*shape, *values.shape)) for kind, (_, values) in observed.items()}
    drawn = fit.posterior.values(model, product(range(shape[0]), chosen))
    seeds = np.random.SeedSequence(seed).generate_state(shape[0] * shape[1]).tolist()
    for place, values, own_seed in zip(np.ndindex(shape), drawn, seeds, strict=True):
        simulated = simulate(model, values, own_seed)
        for kind, term in terms.items():
            arrays[kind][place] = term.observed(simulated)[1]
    indices = {"chain": np.arange(shape[0]), "draw": chosen}
    return _add(
        fit,
        posterior_predictive=xr.Dataset(
            {kind: ((*BY_DRAW, *observed[kind][0]), x) for kind, x in arrays.items()}, indices
        ),
        observed_data=xr.Dataset(observed),
    )


def fitted_observations(model: Assembly) -> dict[str, Points]:
    """For each kind of data, the entries of `pointwise` that are observations."""

    def every(kind: str) -> Points:
        return Points.every(eqx.filter_eval_shape(pointwise, model.engine, model.start)[kind].shape[0])

    terms = kinds.scored(model.context.terms)
    return {kind: term.points(model.context.data) or every(kind) for kind, term in terms.items()}


def _add(fit: Fit, **groups: xr.Dataset) -> xr.Dataset:
    """Puts the groups in the posterior and its file, and returns the first."""
    extend_posterior(fit, groups)
    return next(iter(groups.values()))
