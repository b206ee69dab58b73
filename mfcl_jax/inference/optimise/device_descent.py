"""L-BFGS that stays on a GPU for many steps at a time, with Optax's line search inside the compiled loop.

On a CPU that would only compile the objective again, so `lbfgs` drives the same method from the host.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from mfcl_jax.compute import batched_calls
from mfcl_jax.inference.evaluator import Evaluator, Function
from mfcl_jax.inference.optimise.lbfgs import LONGEST_MOVE, MEMORY
from mfcl_jax.inference.optimise.line_search import MAX_TRIALS, ROUNDING, Point
from mfcl_jax.inference.optimise.preconditioner import MAX_COLUMNS, Preconditioner

STEPS = 20


class Descent(NamedTuple):
    """`white` is the way come so far, in the preconditioner's variables."""

    point: Point
    white: Any
    memory: Any


def descend_on_device(
    evaluator: Evaluator, point: Point, preconditioner: Preconditioner, rescale: bool
) -> Iterator[Point]:
    """Yields each better point, and ends when it can find none. Its arguments are those of `lbfgs.descend`."""
    zeros, padded = np.zeros_like(point.vector), jax.device_put(_padded(preconditioner))
    point = point._replace(value=np.asarray(point.value))  # type: ignore[arg-type]
    state = Descent(point, zeros, optax.scale_by_lbfgs(MEMORY).init(zeros))
    while True:
        state, (points, trials, moved) = batched_calls.call(steps, evaluator.objective, padded, state, rescale)
        for step, (vector, value, gradient) in enumerate(zip(*points, strict=True)):
            evaluator.evaluations += int(trials[step])
            if moved[step]:
                yield Point(vector, float(value), gradient)
        if not moved[-2:].any():  # After one failure the memory is cleared, so the second was from a fresh start.
            return


def steps(objective: Function, preconditioner: tuple[Array, Array, Array], start: Descent, rescale: bool) -> Any:
    """The state after `STEPS` more, and for each its point, its evaluations and whether it gained."""
    scale, dense, root = preconditioner
    method = optax.scale_by_lbfgs(MEMORY, scale_init_precond=rescale)
    search = optax.scale_by_zoom_linesearch(MAX_TRIALS, approx_dec_rtol=ROUNDING, initial_guess_strategy="one")

    def mixed(matrix: Array, vector: Array) -> Array:
        part = jnp.float32(vector.at[dense].get(mode="fill", fill_value=0))
        return vector.at[dense].set(jnp.matmul(matrix, part, precision="highest").astype(float), mode="drop")

    def step(now: Descent, _: None) -> tuple[Descent, tuple]:
        (vector, value, gradient), white_gradient = now.point, mixed(root.T, now.point.gradient * scale)
        scaled, memory = method.update(white_gradient, now.memory, now.white)
        # With an empty memory, this is the Newton step of the preconditioner.
        move = -jnp.where(now.memory.count == 0, white_gradient, scaled)
        direction = mixed(root, move) * scale
        share = jnp.minimum(LONGEST_MOVE / jnp.abs(direction).max(), 1)
        change, found = search.update(
            share * direction, search.init(vector), vector, value=value, grad=gradient, value_fn=partial(_at, objective)
        )
        gained = (found.learning_rate > 0) & (found.value <= value + ROUNDING * (1 + jnp.abs(value)))
        gained &= (gradient @ direction < 0) & jnp.isfinite(found.grad).all()
        white, end = now.white + found.learning_rate * share * move, Point(vector + change, found.value, found.grad)
        # A step that ends on a downward curve would spoil the memory.
        curved = (found.grad - gradient) @ direction > 0
        after = Descent(_either(gained, end, now.point), white, _either(gained & curved, memory, method.init(white)))
        after = after._replace(white=jnp.where(gained, white, now.white))
        return after, (after.point, found.info.num_linesearch_steps, gained)

    return jax.lax.scan(step, start, length=STEPS)


def _at(objective: Function, vector: Array) -> Array:
    return objective(vector)


def _either(condition: Array, chosen: Any, otherwise: Any) -> Any:
    return jax.tree.map(partial(jnp.where, condition), chosen, otherwise)


def _padded(preconditioner: Preconditioner) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every round then has the same shapes, and so the same program."""
    size, dense = len(preconditioner.scale), preconditioner.dense
    spare = (0, min(size, MAX_COLUMNS) - len(dense))
    return preconditioner.scale, np.pad(dense, spare, constant_values=size), np.pad(preconditioner.root, spare)
