"""Time and memory of a run's Hessian with all its errors, and a comparison with MULTIFAN-CL's. See docs/uncertainty.md.

Run from the top of the repository: python benchmarks/hessian.py RUN [--var FILE]
"""

import argparse
import resource
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import mfcl_jax
from mfcl_jax.results.uncertainty import Uncertainty

KG_PER_TONNE = 1000


def compare(uncertainty: Uncertainty, path: Path) -> pd.DataFrame:
    """The rows of a .var file of dependent variables. Its biomass is in kg, and its depletion is a log ratio."""
    status, periods = uncertainty.status, uncertainty.model.timeline.n_periods

    def plain(name: str, divisor: float = 1) -> tuple[float, float]:
        return status.estimate[name] / divisor, status.std_error[name] / divisor

    def log(name: str, factor: float = 1) -> tuple[float, float]:
        return np.log(factor * status.estimate[name]), status.std_error[name] / status.estimate[name]

    ours = {
        f"adult_rbio({periods})": log("spawning_biomass_latest", KG_PER_TONNE),
        "adult_rbio(recent)": log("spawning_biomass_recent", KG_PER_TONNE),
        "average_F/Fmsy(recent)": plain("exploitation_over_msy"),
        "average_SB/SBmsy(recent)": plain("sb_over_sbmsy_recent"),
        "MSY": plain("msy", uncertainty.model.data.calendar.periods_per_year),
        f"adult_rbio({periods}) - unfished": log("depletion_latest"),
        "adult_rbio(recent) - unfished": log("depletion_recent"),
    }
    rows = {}
    for line in path.read_text().splitlines():
        if line.strip() and not line.startswith("#"):
            _, error, estimate, name, *rest = line.split()
            name += " - unfished" if rest else ""
            if name in ours:
                rows[name] = (float(estimate), float(error), *ours[name])
    return pd.DataFrame.from_dict(rows, orient="index", columns=["published", "its error", "ours", "our error"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("run", type=Path, help="A run folder. Its Hessian is computed again")
    parser.add_argument("--var", type=Path, help="MULTIFAN-CL's standard errors for the same assessment")
    options, began = parser.parse_args(), time.perf_counter()
    uncertainty = mfcl_jax.open_run(options.run).uncertainty(force=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(uncertainty.status.to_string(), uncertainty.message, sep="\n")
    print(
        f"{uncertainty.model.n_parameters:,} parameters: {time.perf_counter() - began:.0f} s, "
        f"{time.process_time():.0f} s of CPU, {peak / 1e9:.1f} GB at most"
    )
    if options.var:
        print(compare(uncertainty, options.var).to_string(float_format="{:.5g}".format))


if __name__ == "__main__":
    main()
