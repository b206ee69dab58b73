"""A grid of three steepnesses with NUTS, and the middle member reweighted to the others. See docs/grids.md.

python benchmarks/reweighting.py FOLDER
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np

import mfcl_jax

MODEL = Path(__file__).resolve().parent.parent / "models" / "two-regions.toml"
SETTING, VALUES = "stock_recruitment.steepness", [0.65, 0.75, 0.85]
MEDIAN_ERROR = np.sqrt(np.pi / 2)
"""The Monte Carlo error of a normal's median, in those of its mean."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, began = parser.parse_args().folder, time.perf_counter()
    folder.mkdir(parents=True, exist_ok=True)
    axis = f'[axes.steepness]\nsetting = "{SETTING}"\nvalues = {VALUES}\n'
    (folder / "grid.toml").write_text(f'model = {json.dumps(str(MODEL))}\nuncertainty = "nuts"\n{axis}')
    grid = mfcl_jax.run_grid(folder / "grid.toml", folder / "grid")
    print(f"{time.perf_counter() - began:.0f} s. {grid.message}")
    fits = {value: grid.fit(f"steepness-{value}") for value in VALUES}
    for value, fit in fits.items():
        real = fit.posterior.status
        print(f"\n{value}: R-hat at most {real.r_hat.max():.3f}, effective size at least {real.ess_bulk.min():.0f}")
        if value != VALUES[1]:
            weighted = mfcl_jax.reweight(fits[VALUES[1]], {SETTING: value})
            error = MEDIAN_ERROR * real.std_error * np.sqrt(1 / real.ess_bulk + 1 / weighted.effective_size)
            table = real[["median", "std_error"]].join(weighted.status[["median", "std_error"]].add_suffix("_weighted"))
            table["errors_apart"] = (table.median_weighted - table["median"]) / error
            print(weighted.message, table.to_string(), sep="\n")


if __name__ == "__main__":
    main()
