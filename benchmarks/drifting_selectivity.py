"""How much retrospective bias random selectivity removes, in simulated stocks whose selectivity truly drifts.

From the top of the repository: python -m benchmarks.drifting_selectivity [--replicates N] [--peels N]
"""

import argparse
import warnings
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.changing_stock import changing_model
from mfcl_jax.diagnostics import retrospective

DRIFT = 2.0
MODELS = {"steady": {}, "random": {"selectivity.groups.1.deviations": {"random": "walk", "nodes": 4}}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=5)
    parser.add_argument("--peels", type=int, default=5)
    options, rows = parser.parse_args(), []
    warnings.simplefilter("ignore")  # Whether each fit is usable is in the table.
    for seed in range(options.replicates):
        for name, changes in MODELS.items():
            fit = changing_model(seed, drift=DRIFT).with_settings(changes).fit(progress=False)
            with TemporaryDirectory() as out:
                table = retrospective(fit, peels=options.peels, out=out, workers=1, progress=False).table
            rho = table["spawning_biomass"].iloc[-1]
            rows.append({"seed": seed, "selectivity": name, "usable": fit.usable, "peels": len(table) - 1, "rho": rho})
            print(rows[-1], flush=True)
    print("Mean of Mohn's rho for spawning biomass", pd.DataFrame(rows).groupby("selectivity")["rho"].mean(), sep="\n")


if __name__ == "__main__":
    main()
