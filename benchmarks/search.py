"""Measures a search in evaluations and CPU seconds, on one core, and checks that nothing deeper is easily found.

python benchmarks/search.py MODEL FOLDER [--seed N] [--target OBJECTIVE] [--max-minutes M] [--jitters N] [--grid]

A target only ends the measurement once it has been reached: no move sees it. A rerun goes on with the same search.
`--grid` fits a grid over steepness and the scale of Lorenzen mortality from the result, and then starts each member
from every other.
"""

import argparse
import math
import time
from collections.abc import Sequence
from itertools import permutations
from pathlib import Path
from unittest.mock import patch

import mfcl_jax
from mfcl_jax import diagnostics
from mfcl_jax.compute.resources import limit_cores
from mfcl_jax.inference.search.history import History
from mfcl_jax.inference.search.trial import End
from mfcl_jax.results.fitting import fit_model
from mfcl_jax.studies.jobs import carried_start

GRID = """
model = "run"

[axes.steepness]
setting = "stock_recruitment.steepness"
values = [0.65, 0.95]

[axes.mortality]
setting = "natural_mortality.lorenzen.scale"
values = [0.8, 1.2]
multiply = true
"""


def search(path: Path, folder: Path, seed: int, target: float, max_minutes: float | None) -> mfcl_jax.Fit:
    began = time.process_time()

    class Watched(History):
        def add(self, end: End) -> None:
            super().add(end)
            print(
                f"{end.number:4} {end.move:12} {end.ending:15} {end.objective:14,.2f}  best {self.best.objective:,.2f}"
                f"  {end.evaluations:5} evaluations  {time.process_time() - began:.0f} s of CPU so far",
                flush=True,
            )

        @property
        def exhausted(self) -> bool:
            return self.best.objective <= target or super().exhausted

    with patch("mfcl_jax.results.search.descents.History", Watched):
        options = {"seed": seed, "max_minutes": max_minutes, "workers": 1}
        fit = mfcl_jax.load(path).fit(folder / "run", search=True, resume=True, progress=False, **options)
    seconds = time.process_time() - began
    print(f"{fit.objective:,.3f} after {fit.summary.evaluations:,} evaluations and {seconds:.0f} s of CPU")
    print(fit.message, fit.minima[["objective", "times_found", "spawning_biomass_recent"]].to_string(), sep="\n")
    return fit


def cross_check(folder: Path) -> None:
    (folder / "grid.toml").write_text(GRID, encoding="utf-8")
    began = time.process_time()
    grid = mfcl_jax.run_grid(folder / "grid.toml", folder / "grid", workers=1, progress=False)
    print(f"{grid.message}\nThe grid took {time.process_time() - began:.0f} s of CPU", flush=True)
    fits, gains = {name: grid.fit(name) for name in grid.table.index}, []
    for (name, own), (donor, other) in permutations(fits.items(), 2):
        start = carried_start(other.model, other.values, own.model)
        gains.append(own.objective - fit_model(own.model, None, False, False, False, start).objective)
        print(f"{name} from {donor}: lower by {gains[-1]:.3f}", flush=True)
    print(f"The most that a member gained from another's estimates is {max(gains):.3f}")


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--target", type=float, default=-math.inf)
    parser.add_argument("--max-minutes", type=float)
    parser.add_argument("--jitters", type=int, default=0)
    parser.add_argument("--grid", action="store_true")
    arguments = parser.parse_args(words)
    limit_cores(1)
    fit = search(arguments.model, arguments.folder, arguments.seed, arguments.target, arguments.max_minutes)
    if arguments.jitters:
        jitters = diagnostics.jitter(fit, starts=arguments.jitters, workers=1, progress=False)
        print(jitters.message, jitters.refits.iloc[:, :5].to_string(), sep="\n", flush=True)
    if arguments.grid:
        cross_check(arguments.folder)


if __name__ == "__main__":
    main()
