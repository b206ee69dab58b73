"""Checks the diagnostics against a known truth, and draws the figures of docs/diagnostics.md.

python benchmarks/diagnostics.py [--stocks 10] [--figures docs/figures]
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from changing_stock import MORTALITY, changing_model

from mfcl_jax import Fit, diagnostics
from mfcl_jax.report.figure_file import save_figure

HIDDEN_MORTALITY = 0.5
QUIETLY: dict[str, Any] = {"workers": 1, "progress": False}
PROFILED = ("recruitment.log_mean", "spawning_biomass_latest", "depletion_latest")


def rho(folder: Path, stocks: int) -> dict[str, diagnostics.Diagnostic]:
    """Five peels of each stock, with natural mortality as the model has it, and with an unseen rise."""
    first = {}
    for case, mortality in {"true": MORTALITY, "changed": HIDDEN_MORTALITY}.items():
        fits = (
            changing_model(seed, mortality).fit(folder / f"{case}-{seed}", progress=False) for seed in range(stocks)
        )
        results = [diagnostics.retrospective(fit, **QUIETLY) for fit in fits]
        values = [result.table["spawning_biomass"].iloc[-1] for result in results if result.converged]
        print(f"rho, {case}: mean {np.mean(values):.3f}, {min(values):.3f} to {max(values):.3f}, {len(values)} stocks")
        first[f"retrospective-{case}"] = results[0]
    return first


def curvature(fit: Fit) -> None:
    """The standard error of the parabola through the profile at half an error either side of the estimate."""
    uncertainty = fit.uncertainty(progress=False)
    for name in PROFILED:
        row = uncertainty.status.loc[name] if name in uncertainty.status.index else None
        estimate, error = (
            float(uncertainty.parameters[name].sel(statistic=key) if row is None else row[key])
            for key in ("estimate", "std_error")
        )
        table = diagnostics.profile(fit, name, values=[estimate - error / 2, estimate + error / 2], **QUIETLY).table
        square = np.polyfit((table[name] - estimate) / error, table["total"], 2)[0]
        print(f"{name}: delta method {error:.5g}, profile {error / np.sqrt(2 * square):.5g}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=10)
    parser.add_argument("--figures", type=Path, help="Where to save the figures")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        fit = changing_model().fit(Path(scratch, "run"), progress=False)
        curvature(fit)
        results = rho(Path(scratch), arguments.stocks)
        if arguments.figures:
            for result in (diagnostics.profile(fit, **QUIETLY), diagnostics.production_model(fit, **QUIETLY)):
                results[result.name] = result
            for name, result in results.items():
                save_figure(result.figure, arguments.figures / f"{name}.png", dpi=80)


if __name__ == "__main__":
    main()
