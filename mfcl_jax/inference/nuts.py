"""A few iterations of NumPyro's No-U-Turn sampler, as one compiled function with the metric as an argument."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mfcl_jax.inference.density import Density
from mfcl_jax.inference.metric import Columns, LowRank

ROUND = 10
"""Iterations in one call. Chains are saved, and the metric changed, only between calls."""
MAX_DEPTH = 10
DIVERGENT_ERROR = 1000.0
GENTLENESS = 0.2
"""Dual averaging's gamma. The usual 0.05 swings the step size so low that trees become needlessly deep."""


class Target(eqx.Module):
    """The density in variables that its Hessian whitens."""

    density: Density
    centre: Float[Array, " free"]
    root: Columns | LowRank

    def position(self, white: Float[Array, " free"]) -> Float[Array, " free"]:
        return self.centre + self.root(white)


class Chain(NamedTuple):
    """Where a chain stands, in those variables. `tuning` is the state of the dual averaging of its log step size."""

    white: Any
    potential: Any
    gradient: Any
    tuning: Any

    def retuned(self, step_size: float) -> "Chain":
        log_step = np.log(step_size)
        return self._replace(tuning=np.array([log_step, log_step, 0, 0, log_step]))

    @property
    def tuned_step_size(self) -> float:
        return float(np.exp(self.tuning[1]))


class Controls(NamedTuple):
    correction: LowRank
    tune: Any
    target_acceptance: Any
    max_depth: Any


def advance(target: Target, given: tuple[Controls, Chain, Array]) -> tuple[Chain, dict[str, Array]]:
    """One chain's next round, from the raw data of a random key. Statistics have ArviZ's names."""
    from numpyro.infer import hmc_util  # Slow to import.

    controls, chain, key = given
    correction, unit_mass = controls.correction, jnp.ones_like(chain.white)
    kinetic = hmc_util.euclidean_kinetic_energy
    leapfrog = hmc_util.velocity_verlet(lambda z: target.density(target.position(correction(z))), kinetic)[1]
    tune = hmc_util.dual_averaging(gamma=GENTLENESS)[1]

    def iterate(state: tuple, key: Array) -> tuple[tuple, dict[str, Array]]:
        (z, potential, gradient, tuning), (momentum_key, tree_key) = state, jax.random.split(key)
        start = hmc_util.IntegratorState(z, jax.random.normal(momentum_key, z.shape), potential, gradient)
        step_size, depths = jnp.exp(tuning[0]), (controls.max_depth, MAX_DEPTH)
        tree = hmc_util.build_tree(leapfrog, kinetic, start, unit_mass, step_size, tree_key, DIVERGENT_ERROR, depths)
        acceptance = tree.sum_accept_probs / tree.num_proposals
        tuned = jnp.stack(tune(controls.target_acceptance - acceptance, tuple(tuning)))
        white = correction(tree.z_proposal)
        draw = {
            "white": white,
            "gradient": correction.stretched(tree.z_proposal_grad, -1) / correction.diagonal,
            "position": target.position(white),
            "lp": -tree.z_proposal_pe,
            "energy": tree.z_proposal_energy,
            "diverging": tree.diverging,
            "tree_depth": tree.depth,
            "n_steps": tree.num_proposals,
            "acceptance_rate": acceptance,
            "step_size": step_size,
        }
        tuning = jnp.where(controls.tune, tuned, tuning)
        return (tree.z_proposal, tree.z_proposal_pe, tree.z_proposal_grad, tuning), draw

    z = correction.stretched(chain.white / correction.diagonal, -1)
    state = z, chain.potential, correction.stretched(chain.gradient * correction.diagonal, 1), chain.tuning
    keys = jax.random.split(jax.random.wrap_key_data(key, impl="threefry2x32"), ROUND)
    (_, potential, _, tuning), draws = jax.lax.scan(iterate, state, keys)
    return Chain(draws["white"][-1], potential, draws["gradient"][-1], tuning), draws


def advance_together(target: Target, given: tuple[Controls, Chain, Array]) -> tuple[Chain, dict[str, Array]]:
    """The same for chains stacked along a first axis, which is how a GPU is kept full."""
    controls, chains, keys = given
    return jax.vmap(lambda chain, key: advance(target, (controls, chain, key)))(chains, keys)
