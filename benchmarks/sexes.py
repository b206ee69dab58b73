"""What a second sex costs: the CPU time of one value and gradient, beside that of the same model with one sex.

    python benchmarks/sexes.py [MODEL ...]

Each model must have one sex. Its twin has two, and estimates the males' growth and mortality and the sex ratio. With no
model, a simulated stock of the size of the yellowfin example is timed under both kinds of conditioning.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import mfcl_jax
from mfcl_jax.benchmarking.scaling import Size, write_stock
from mfcl_jax.inference.evaluator import Evaluator

ESTIMATED = {"start": 0.0}
TWO_SEXES = {
    "population.sexes": 2,
    "growth.male_offsets": {"last_length": ESTIMATED, "rate": ESTIMATED},
    "natural_mortality.male_offsets": ESTIMATED,
    "recruitment.female_share": {"start": 0.5},
}
ROUNDS, CALLS = 30, 5


def models(paths: list[Path]) -> Iterator[tuple[str, mfcl_jax.Model]]:
    yield from ((str(path), mfcl_jax.load(path)) for path in paths)
    if not paths:
        with TemporaryDirectory() as folder:
            write_stock(Size(), Path(folder) / "model.toml")
            model = mfcl_jax.load(Path(folder) / "model.toml")
        yield "simulated, on effort", model
        yield "simulated, on catch", model.with_settings({"catch.conditioned_on": "catch", "catchability": {}})


def milliseconds(pair: list[mfcl_jax.Model]) -> np.ndarray:
    """The median for each model. They are timed in turns, so that other work on the machine slows both alike."""
    calls = [(Evaluator(model.objective), model.to_vector()) for model in pair]
    seconds = np.zeros((ROUNDS + 1, len(pair)))
    for row in seconds:
        for column, (evaluate, vector) in enumerate(calls):
            began = time.process_time()
            for _ in range(CALLS):
                evaluate(vector)
            row[column] = (time.process_time() - began) / CALLS
    return 1000 * np.median(seconds[1:], axis=0)  # The first round compiles.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", type=Path)
    print("| Model | One sex (ms) | Two sexes (ms) | Ratio |\n| --- | --- | --- | --- |")
    for name, model in models(parser.parse_args().models):
        one, two = milliseconds([model, model.with_settings(TWO_SEXES)])
        print(f"| {name} | {one:.1f} | {two:.1f} | {two / one:.2f} |", flush=True)


if __name__ == "__main__":
    main()
