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

GROUPS = {"tags": ("tag",), "sizes and ages": ("length", "weight", "age_length")}
"""How the names of their components begin."""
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
    vector, left_out = model.stated_vector(), [sum(list(GROUPS.values())[:count], ()) for count in (2, 1, 0)]
    parts = [Evaluator(Part(model.stated_objective, without)) for without in left_out]
    seconds = np.zeros((ROUNDS, len(parts)))
    for turn, place in np.ndindex(seconds.shape):
        began = time.perf_counter()
        parts[place](vector)
        seconds[turn, place] = time.perf_counter() - began
    totals = np.median(seconds, axis=0)
    if model.data.tags is None:
        totals = totals[:-1]
    return dict(zip(["the rest", *reversed(GROUPS)], np.diff(totals, prepend=0) / totals[-1], strict=False))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", type=Path, nargs="+")
    for path in parser.parse_args().models:
        print(path, *(f"{name} {share:.0%}" for name, share in shares(path).items()), sep="; ", flush=True)


if __name__ == "__main__":
    main()
