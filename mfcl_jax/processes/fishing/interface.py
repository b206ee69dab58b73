"""What the engine asks of fishing that is conditioned on effort."""

from typing import Protocol

import numpy as np
from jaxtyping import Array, Float, Int


class EffortProcess(Protocol):
    """What the builder "effort" returns: an Equinox module, or None if no incident is conditioned on effort.

    It needs no base class, and depends on parameters alone. An incident's fishing mortality at a selectivity of 1 is
    exp(expected + deviation) (Hampton and Fournier 2001, A.8). The deviations are the parameter `effort.deviations`.
    """

    @property
    def deviating(self) -> Int[np.ndarray, " deviation"]:
        """The incident of each deviation, none twice. It is read while the model is built, so it holds no parameter."""

    def expected(self) -> Float[Array, " incident"]:
        """The logarithm of catchability times effort. It is finite for every incident, conditioned on effort or not."""
