"""Moves of growth, with the other parameters following as the curvature says that they should."""

import time

import numpy as np
from scipy.optimize import differential_evolution

from mfcl_jax.inference.optimise.preconditioner import Preconditioner
from mfcl_jax.inference.search.surface import Surface

POPULATION, GENERATIONS = 24, 20


def growth_directions(surface: Surface, vector: np.ndarray, preconditioner: Preconditioner) -> np.ndarray:
    """A row for each growth parameter: the change in the vector for a relative change of 1 in that alone.

    The rest move to their best values given growth, to first order, which is their regression on it.
    """
    growth = surface.blocks.growth
    units = (np.arange(len(vector)) == growth[:, None]).astype(float)
    covariance = np.array([preconditioner.direction(preconditioner.whiten(unit)) for unit in units])
    directions = np.linalg.lstsq(covariance[:, growth], covariance, rcond=1e-12)[0]
    directions[:, growth] = np.eye(len(growth))
    is_log = surface.model.per_free(lambda parameter: parameter.log)[growth]
    return directions * np.where(is_log, 1.0, 2 * np.maximum(np.abs(vector[growth]), 1))[:, None]


def scan_growth(
    surface: Surface, vector: np.ndarray, directions: np.ndarray, span: float, rng: np.random.Generator, deadline: float
) -> np.ndarray:
    """The lowest point found within a relative change of `span` in each growth parameter.

    A cut spread of length makes steps in the objective, which a gradient cannot see. Differential evolution (Storn and
    Price 1997) uses values alone, and its population smooths the steps less and less as it draws together.
    """
    count = len(directions)
    first = rng.uniform(-span, span, (POPULATION, count)) * (rng.random((POPULATION, count)) < 0.6)
    first[0] = 0
    found = differential_evolution(
        lambda change: min(surface.value(vector + change @ directions), 1e100),
        [(-span, span)] * count,
        init=first,
        maxiter=GENERATIONS,
        recombination=0.9,
        tol=0,
        atol=0.1,
        polish=False,
        seed=rng,
        callback=lambda *_, **__: time.time() > deadline,
    )
    return vector + found.x @ directions
