"""The cost of each metric, and effective samples a second with NumPyro's diagonal one. See docs/uncertainty.md.

Run from the top of the repository: python benchmarks/sampling.py RUN [--numpyro SECONDS]
"""

import argparse
import statistics
import time
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
from numpyro.infer import NUTS

import mfcl_jax
from mfcl_jax.advice.status import QUANTITIES
from mfcl_jax.inference.sample.geometry import Geometry, estimation_values
from mfcl_jax.inference.sample.metric import RANK, Columns, LowRank
from mfcl_jax.model.assembly import on_device
from mfcl_jax.results.fit import Fit
from mfcl_jax.results.labelled import status_table

TUNING = 15


def report_chains(fit: Fit) -> None:
    posterior = fit.posterior
    size, steps = posterior.status.ess_bulk.min(), posterior.statistics.mean()
    print(posterior.status.to_string(), posterior.message, steps.to_pandas().round(3).to_string(), sep="\n")
    print(
        f"{fit.model.n_parameters:,} parameters, {posterior.notes['metric']}: {posterior.notes['gradients']:,} "
        f"gradients in trees; {1000 * size / float(posterior.statistics['n_steps'].sum()):.2f} effective samples a "
        "thousand gradients after warm-up",
        flush=True,
    )


def time_metrics(fit: Fit, geometry: Geometry) -> None:
    """A step applies the root and its transpose. The low-rank form's numbers do not affect its time."""
    local, size = fit.model.anchored.astype(bool), fit.model.n_parameters
    rank = min(RANK, size)
    roots = {
        "dense": Columns.of(geometry.root, np.ones(size, bool)),
        "block": Columns.of(geometry.root, ~local),
        "low_rank": LowRank(np.ones(size), np.ones((rank, size), np.float32), np.ones(rank)),
    }
    both_ways = jax.jit(jax.grad(lambda white, root: (root(white) ** 2).sum()))
    for form, root in on_device(roots).items():
        seconds = []
        for _ in range(50):
            began = time.process_time()
            both_ways(geometry.centre, root).block_until_ready()
            seconds.append(time.process_time() - began)
        print(f"{form}: {1000 * statistics.median(seconds):.2f} ms a step", flush=True)


def with_a_diagonal(fit: Fit, geometry: Geometry, seconds: float) -> None:
    """NumPyro's own NUTS, spared its warm-up: it starts at one of our draws, with the variances that it would learn.

    So few draws give no effective sample size. It is worked out from their mean squared jump, as for a first-order
    autoregression with the variance of our draws.
    """
    model, density, posterior = fit.model, geometry.density, fit.posterior
    shape = posterior.statistics["lp"].shape
    places = zip(*np.unravel_index(np.linspace(0, np.prod(shape) - 1, 200).astype(int), shape), strict=True)
    drawn = (estimation_values(model, values) for values in posterior.values(model, places))
    positions = np.array([density.transform.invert(model.parameters, values, margin=1e-3) for values in drawn])

    potential, variances = jax.jit(lambda position: density(position)), positions.var(0)
    sampler = NUTS(potential_fn=potential, step_size=0.002, adapt_mass_matrix=False, inverse_mass_matrix=variances)
    state = sampler.init(jax.random.key(0), TUNING, positions[-1], (), {})
    advance, states, spent = jax.jit(lambda state: sampler.sample(state, (), {})), [], 0.0
    for _ in range(TUNING):
        state = jax.block_until_ready(advance(state))
    while spent < seconds or len(states) < 5:
        began = time.process_time()
        states.append(state := jax.block_until_ready(advance(state)))
        spent += time.process_time() - began

    predict = eqx.filter_jit(density.objective.predict)
    status = np.array([status_table(model, predict(each.z))["estimate"][list(QUANTITIES)] for each in states])
    with np.errstate(divide="ignore", invalid="ignore"):  # A quantity that is ever 0 is left out.
        spread = np.array([float(np.log(posterior.draws[name]).var()) for name in QUANTITIES])
        jumps = np.square(np.diff(np.log(status), axis=0)).mean(0) / (2 * spread)
    size = len(states) * np.nanmin(jumps / (2 - np.minimum(jumps, 1)))
    steps, diverging = (np.mean([getattr(each, name) for each in states]) for name in ("num_steps", "diverging"))
    print(
        f"diagonal: {len(states)} draws of {steps:.0f} steps of {state.adapt_state.step_size:.2g}, {diverging:.0%} "
        f"diverging; {size / spent:.4f} effective samples a CPU second, and {1000 * size / steps / len(states):.3f} a "
        "thousand gradients"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("run", type=Path, help="A run folder that has been sampled")
    parser.add_argument("--numpyro", type=float, default=0, help="Draw with a diagonal metric for this long")
    options = parser.parse_args()
    fit = mfcl_jax.open_run(options.run)
    report_chains(fit)
    geometry = fit.geometry()
    time_metrics(fit, geometry)
    if options.numpyro:
        with_a_diagonal(fit, geometry, options.numpyro)


if __name__ == "__main__":
    main()
