"""A run's standard errors beside MULTIFAN-CL's. See docs/uncertainty.md.

Run from the top of the repository: python benchmarks/standard_errors.py RUN VAR
"""

import argparse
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
    parser.add_argument("run", type=Path, help="A run folder")
    parser.add_argument("var", type=Path, help="MULTIFAN-CL's standard errors for the same assessment")
    options = parser.parse_args()
    print(compare(mfcl_jax.open_run(options.run).uncertainty(), options.var).to_string(float_format="{:.5g}".format))


if __name__ == "__main__":
    main()
