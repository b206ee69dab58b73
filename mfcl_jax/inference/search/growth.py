"""Scans of growth by the objective's value alone, with all else held but the size of the stock.

A cut spread of length makes steps in the objective, and a gradient cannot see the next one down.
"""

import time

import numpy as np
from scipy.optimize import differential_evolution

from mfcl_jax.inference.search.surface import Surface

WIDEST, POINTS = 0.3, 30
POPULATION, GENERATIONS = 20, 14


def growth_units(surface: Surface, vector: np.ndarray) -> np.ndarray:
    """A row for each growth parameter: about the change in the vector for a relative change of 1 in that alone."""
    growth = surface.blocks.growth
    is_log = surface.model.per_free(lambda parameter: parameter.log)[growth]
    size = np.where(is_log, 1.0, 2 * np.maximum(np.abs(vector[growth]), 1))
    return (np.arange(len(vector)) == growth[:, None]) * size[:, None]


def scan_singly(surface: Surface, vector: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each parameter in turn takes its best value. The trials lie closest near the estimate, and differ each time."""
    lowest = surface.value(vector)
    for unit in rng.permutation(growth_units(surface, vector)):
        shares = 2 * (np.arange(POINTS) + rng.random()) / POINTS - 1
        for trial in vector + WIDEST * (shares * np.abs(shares) ** 0.5)[:, None] * unit:
            if (value := surface.value(trial)) < lowest:
                vector, lowest = trial, value
    return vector


def scan_jointly(
    surface: Surface, vector: np.ndarray, span: float, rng: np.random.Generator, deadline: float
) -> np.ndarray:
    """The lowest point found within a relative change of `span` in every parameter.

    This is differential evolution (Storn and Price 1997), whose population sees finer steps as it draws together.
    """
    units = np.vstack([growth_units(surface, vector), 2.0 * surface.blocks.stock_size])
    first = rng.uniform(-span, span, (POPULATION, len(units))) * rng.random((POPULATION, 1))
    first[0] = 0
    found = differential_evolution(
        lambda change: min(surface.value(vector + change @ units), 1e100),
        [(-span, span)] * len(units),
        init=first,
        maxiter=GENERATIONS,
        recombination=0.9,
        tol=0,
        atol=0.1,
        polish=False,
        seed=rng,
        callback=lambda *_, **__: time.time() > deadline,
    )
    return vector + found.x @ units
