"""Adds to a posterior what ArviZ needs to compare models, and to check them against their data."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Array

from mfcl_jax.compute.program import Program
from mfcl_jax.data import Dataset
from mfcl_jax.errors import InputError
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.engine import DATA_COMPONENTS, Engine, Values
from mfcl_jax.parameters.registry import bind
from mfcl_jax.results.additions import extend_posterior
from mfcl_jax.results.fit import Fit
from mfcl_jax.results.posterior import BY_DRAW
from mfcl_jax.studies.simulation import simulate

AXES = {
    "catch": ("incident",),
    "length": ("length_sample", "length_bin"),
    "weight": ("weight_sample", "weight_bin"),
    "age_length": ("aged_sample", "aged_length_bin", "age"),
    "tags": ("release_group", "fishery", "year"),
    "index": ("index_observation",),
}


def add_log_likelihood(fit: Fit) -> xr.Dataset:
    """The group `log_likelihood`: each observation's, in each draw, up to a constant of its own."""
    model, sizes = fit.model, fit.posterior.draws.sizes
    fitted, shape = fitted_observations(model), (sizes["chain"], sizes["draw"])
    arrays = {kind: np.empty((*shape, len(rows))) for kind, (rows, _) in fitted.items()}
    program = Program(pointwise, model.engine, {name: np.asarray(x) for name, x in fit.values.items()})
    each_draw = program.map(fit.posterior.values(model, np.ndindex(shape)))
    for place, parts in zip(np.ndindex(shape), each_draw, strict=True):
        for kind, (rows, _) in fitted.items():
            arrays[kind][place] = -parts[kind][rows]
    coordinates = {f"{kind}_observation": labels for kind, (_, labels) in fitted.items()}
    variables = {kind: ((*BY_DRAW, f"{kind}_observation"), values) for kind, values in arrays.items()}
    indices = {axis: np.arange(length) for axis, length in zip(BY_DRAW, shape, strict=True)}
    return _add(fit, log_likelihood=xr.Dataset(variables, indices | coordinates))


def add_predictive(fit: Fit, draws: int = 25, seed: int = 0) -> xr.Dataset:
    """The groups `posterior_predictive` and `observed_data`, from that many evenly spaced draws of each chain."""
    if draws < 1:
        raise InputError(f"draws: found {draws}, expected 1 or more")
    model, sizes = fit.model, fit.posterior.draws.sizes
    chosen, observed = np.unique(np.arange(draws) * sizes["draw"] // draws), _observations(model, model.data)
    shape = (sizes["chain"], len(chosen))
    arrays = {kind: np.empty((*shape, *values.shape)) for kind, values in observed.items()}
    drawn = fit.posterior.values(model, product(range(shape[0]), chosen))
    seeds = np.random.SeedSequence(seed).generate_state(shape[0] * shape[1]).tolist()
    for place, values, own_seed in zip(np.ndindex(shape), drawn, seeds, strict=True):
        for kind, simulated in _observations(model, simulate(model, values, own_seed)).items():
            arrays[kind][place] = simulated
    indices = {"chain": np.arange(shape[0]), "draw": chosen}
    return _add(
        fit,
        posterior_predictive=xr.Dataset({kind: ((*BY_DRAW, *AXES[kind]), x) for kind, x in arrays.items()}, indices),
        observed_data=xr.Dataset({kind: (AXES[kind], values) for kind, values in observed.items()}),
    )


def pointwise(engine: Engine, values: Values) -> dict[str, Array]:
    """Each data component of the objective, observation by observation."""
    terms: Any = bind(engine.terms, values)
    prediction = engine.predict(values)
    return {kind: terms[kind].pointwise(prediction) for kind in DATA_COMPONENTS if kind in terms}


def fitted_observations(model: Assembly) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each kind of data, the rows of `pointwise` that are observations, and their numbers from 1."""
    fitted = {}
    for kind in (kind for kind in DATA_COMPONENTS if kind in model.context.terms):
        term: Any = model.context.terms[kind]
        if kind in ("length", "weight"):
            rows = np.argsort(term.sample)[np.sum(term.sample < 0) :]
            fitted[kind] = rows, term.sample[rows] + 1
        elif kind == "catch":
            rows = np.flatnonzero(term.weight)
            fitted[kind] = rows, rows + 1
        else:
            rows = np.arange(len(term.every.row if kind == "tags" else term.incident if kind == "index" else term.slot))
            fitted[kind] = rows, rows + 1
    return fitted


def _observations(model: Assembly, data: Dataset) -> dict[str, np.ndarray]:
    """What the model fits, in arrays whose shapes depend only on the design."""
    terms: Any = model.context.terms
    samples = {"length": data.lengths, "weight": data.weights, "age_length": data.age_lengths}
    arrays = {kind: each.counts for kind, each in samples.items() if kind in terms and each is not None}
    if "catch" in terms:
        arrays["catch"] = data.incidents.catch
    if "index" in terms:
        rows = terms["index"].incident
        arrays["index"] = data.incidents.catch[rows] / data.incidents.effort[rows]
    if "tags" in terms and data.tags is not None:
        found, years = data.tags.recaptures, data.incidents.year
        arrays["tags"] = np.zeros((len(data.tags.releases), len(data.fisheries), years.max() - years.min() + 1))
        np.add.at(arrays["tags"], (found.group, found.fishery, found.year - years.min()), found.count)
    return arrays


def _add(fit: Fit, **groups: xr.Dataset) -> xr.Dataset:
    """Puts the groups in the posterior and its file, and returns the first."""
    extend_posterior(fit, groups)
    return next(iter(groups.values()))
