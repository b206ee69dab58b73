"""Means by group, as a matrix product."""

import numpy as np
from jaxtyping import Float, Int


def averaging(labels: np.ndarray) -> tuple[Int[np.ndarray, " observation"], Float[np.ndarray, "label observation"]]:
    """The labels renumbered from 0, and the matrix that averages the observations of each."""
    _, renumbered, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return renumbered, (renumbered == np.arange(len(counts))[:, None]) / counts[:, None]
