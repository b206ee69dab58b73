"""Smoother forms of an objective whose spread of length is cut. All of them share its compiled program."""

from dataclasses import replace

import jax
import numpy as np

from mfcl_jax.model.objective import Objective
from mfcl_jax.processes.growth.length_at_age import Cut

WHOLE = np.inf
"""The easing that leaves the normal curve whole."""


def eased(objective: Objective, easing: float) -> Objective:
    """The objective with every cut eased by this many standard deviations. At 0 it is the stated one."""
    if not easing:
        return objective
    width = jax.device_put(np.asarray(easing, float))
    return jax.tree.map(
        lambda node: replace(node, easing=width) if isinstance(node, Cut) else node,
        objective,
        is_leaf=lambda node: isinstance(node, Cut),
    )
