"""Draws and residuals of samples that are counted in bins, whatever was measured."""

from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

if TYPE_CHECKING:
    import pandas as pd

LEAST_CONCENTRATION = 0.01
TRIFLE = 2.0**-30
"""So little of a fish changes no estimate. As a power of two, it adds to whole fish without rounding."""


def draw_samples(
    proportions: Float[np.ndarray, "sample bin"],
    size: Float[np.ndarray, " sample"],
    effective_size: Float[np.ndarray, " sample"],
    rng: np.random.Generator,
) -> Float[np.ndarray, "sample bin"]:
    """Dirichlet-multinomial counts that sum to `size`, whose proportions have variance p (1 - p) / `effective_size`.

    A sample is never less variable than a multinomial one, nor more so than a single fish.
    """
    fish = np.maximum(np.round(size), 1).astype(int)
    shares = proportions / proportions.sum(axis=1, keepdims=True)
    for row in np.flatnonzero(effective_size < fish):
        concentration = fish[row] * (effective_size[row] - 1) / (fish[row] - effective_size[row])
        possible = shares[row] > 0
        shares[row, possible] = rng.dirichlet(max(concentration, LEAST_CONCENTRATION) * shares[row, possible])
    return rng.multinomial(fish, shares) * (size / fish)[:, None]


def with_residual(table: "pd.DataFrame") -> "pd.DataFrame":
    """The residual is empty where the model allows no variation: at a predicted proportion of 0 or 1."""
    variance = table["predicted"] * (1 - table["predicted"]) / table["effective_size"]
    return table.assign(residual=(table["observed"] - table["predicted"]) / variance.where(variance > 0) ** 0.5)
