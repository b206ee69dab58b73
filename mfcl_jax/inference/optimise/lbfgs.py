"""Optax's L-BFGS, in the variables of a preconditioner."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import jax
import numpy as np
import optax

from mfcl_jax.inference.evaluator import Evaluator
from mfcl_jax.inference.optimise.line_search import Point, search
from mfcl_jax.inference.optimise.preconditioner import Preconditioner

MEMORY = 100
LONGEST_MOVE = 1.0
"""The most that a parameter moves in one step. Most are logarithms, or lie between 0 and 1."""


@cache
def _compiled(rescale: bool) -> tuple[Callable[..., Any], Callable[..., Any]]:
    method = optax.scale_by_lbfgs(memory_size=MEMORY, scale_init_precond=rescale)
    return jax.jit(method.init), jax.jit(method.update, donate_argnums=1)


def descend(evaluator: Evaluator, point: Point, preconditioner: Preconditioner, rescale: bool) -> Iterator[Point]:
    """Yields each better point, and ends when it can find none.

    `rescale` lets the latest step set the scale of a rough preconditioner. A good one is better left alone.
    """
    init, update = _compiled(rescale)

    def evaluate(vector: np.ndarray) -> Point:
        return Point(vector, *evaluator(vector))

    position, white = np.zeros_like(point.vector), preconditioner.whiten(point.gradient)
    state, fresh = init(position), True
    while True:
        scaled, state = update(white, state, position)
        # With an empty memory, this is the Newton step of the preconditioner.
        move = -white if fresh else -np.asarray(scaled)
        direction = preconditioner.direction(move)
        found = None
        if point.gradient @ direction < 0:
            found = search(evaluate, point, direction, LONGEST_MOVE / np.abs(direction).max())
        if found is None and fresh:
            return
        if found is None:
            state, fresh = init(position), True
            continue
        step, point = found
        previous, white = white, preconditioner.whiten(point.gradient)
        position, fresh = position + step * move, False
        if (white - previous) @ move <= 0:
            # A step that was cut short on a downward curve would spoil the memory, so leave the pair out.
            state = state._replace(params=position, updates=white)
        yield point
