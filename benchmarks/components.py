"""Where the time of a gradient goes. See docs/benchmarks.md.

    python benchmarks/components.py MODEL [MODEL ...]

Groups of components are added in turn. The compiler drops whatever the sum does not need, so each group is charged with
the work that no earlier one has done.
"""

import argparse
import time
from pathlib import Path

import equinox as eqx
import jax
import numpy as np

import mfcl_jax
from mfcl_jax.inference.evaluator import Evaluator
from mfcl_jax.model.objective import Objective

WITHOUT = {"the rest": ("length", "weight", "age_length", "tag"), "sizes and ages": ("tag",), "tags": ()}
"""Once each group has been added, how the names of the components that are still left out begin."""
ROUNDS = 40


class Part(eqx.Module):
    objective: Objective
    without: tuple[str, ...] = eqx.field(static=True)

    def __call__(self, vector: jax.Array) -> jax.Array:
        components = self.objective.engine.components(self.objective.predict(vector))
        return sum(value for name, value in components.items() if not name.startswith(self.without))


def shares(path: Path) -> dict[str, float]:
    """The parts take turns, so that a noisy spell slows them alike."""
    model = mfcl_jax.load(path)
    groups = [group for group in WITHOUT if group != "tags" or model.data.tags is not None]
    parts = [Evaluator(Part(model.stated_objective, WITHOUT[group])) for group in groups]
    vector, seconds = model.stated_vector(), np.zeros((ROUNDS, len(parts)))
    for turn, place in np.ndindex(seconds.shape):
        began = time.perf_counter()
        parts[place](vector)
        seconds[turn, place] = time.perf_counter() - began
    totals = np.median(seconds, axis=0)
    return dict(zip(groups, np.diff(totals, prepend=0) / totals[-1], strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", type=Path, nargs="+")
    for path in parser.parse_args().models:
        print(path, *(f"{name} {share:.0%}" for name, share in shares(path).items()), sep="; ", flush=True)


if __name__ == "__main__":
    main()
