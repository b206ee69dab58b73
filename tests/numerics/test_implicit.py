from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mfcl_jax.numerics.implicit import invert_each, solve_from_below


class Logarithm(NamedTuple):
    """log(x) = target."""

    target: float

    def start(self):
        return jnp.array(0.5)

    def excess(self, unknown):
        return jnp.log(unknown) - self.target

    def newton_step(self, unknown, excess):
        return excess * unknown


def test_the_solution_and_its_first_two_derivatives_are_those_of_the_closed_form():
    def solution(target):
        return solve_from_below(Logarithm(target))

    found = jax.jit(lambda x: (solution(x), jax.grad(solution)(x), jax.grad(jax.grad(solution))(x)))(1.5)
    np.testing.assert_allclose(found, np.exp(1.5), rtol=1e-12)


def test_each_inverse_is_numpys():
    roots = np.random.default_rng(0).normal(size=(6, 3, 3))
    matrices = (np.eye(3) + roots @ roots.mT) * np.array([[1], [10], [0.1]])
    found = invert_each(jnp.moveaxis(matrices, 0, 2))
    np.testing.assert_allclose(np.moveaxis(found, 2, 0), np.linalg.inv(matrices), rtol=1e-10)
