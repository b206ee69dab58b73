"""What the engine asks of selectivity."""

from typing import Protocol

import numpy as np
from jaxtyping import Int

from mfcl_jax.processes.biology.schedules import Schedules
from mfcl_jax.processes.selectivity.curves import Selectivities


class SelectivityProcess(Protocol):
    """What the builder "selectivity" returns: an Equinox module, which needs no base class.

    A fishing incident's mortality at age is its row of `Selectivities.at_age` times one multiplier. Selectivities are
    finite and never negative, and their level must be pinned, since it trades exactly against that multiplier.
    """

    @property
    def row(self) -> Int[np.ndarray, " incident"]:
        """The row that each incident uses. It is read while the model is built, so it holds no parameter."""

    def __call__(self, schedules: Schedules) -> Selectivities:
        """Every curve, at the current growth."""
