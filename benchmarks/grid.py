"""Times a grid of 18 members, with Hessians, on South Pacific albacore 2024, and fits some of them alone.

python benchmarks/grid.py MODEL FOLDER [--alone MEMBER]...

MODEL is the assessment as `mfcl-jax import` writes it from its final par file. Set MFCL_JAX_CACHE to an empty folder
to count compilation.
"""

import argparse
import json
import os
import time
from pathlib import Path

import mfcl_jax

AXES = """
uncertainty = "hessian"

[axes.steepness]
setting = "stock_recruitment.steepness"
values = [0.65, 0.8, 0.95]

[axes.mortality]
setting = "natural_mortality.lorenzen.scale"
values = [0.85, 1, 1.15]
multiply = true

[axes.divisor]
setting = "lengths.sample_divisor"
values = [1, 2]
multiply = true
"""
COMPARED = ["msy", "f_over_fmsy", "spawning_biomass_latest", "depletion_recent"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--alone", action="append", default=[], help="Fit this member from the model's own start too")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    path = arguments.folder / "grid.toml"
    path.write_text(f"model = {json.dumps(str(arguments.model.resolve()))}\n{AXES}", encoding="utf-8")

    began = time.perf_counter()
    grid = mfcl_jax.run_grid(path, arguments.folder / "grid")
    print(f"{time.perf_counter() - began:.0f} s, and {sum(os.times()[:4]):.0f} s of CPU in all processes")
    print(grid.message)
    print(grid.ensemble.loc[COMPARED].to_string())
    for name in arguments.alone:
        member = grid.fit(name)
        alone = member.model.fit(progress=False)
        gap = (alone.status["estimate"] / member.status["estimate"] - 1).abs().max()
        print(f"{name} alone: objective {alone.objective - member.objective:+.2g}, quantities within {gap:.2g}")


if __name__ == "__main__":
    main()
