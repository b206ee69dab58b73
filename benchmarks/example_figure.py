"""Draws the fitted example beside the truth that its data were simulated from.

mfcl-jax example m && mfcl-jax fit m/model.toml --out run && mfcl-jax hessian run
python benchmarks/example_figure.py run
"""

import sys
from pathlib import Path

import pandas as pd
from PIL import Image

import mfcl_jax
from mfcl_jax.plotting.drawing import line, over_time, panels
from mfcl_jax.report.contents import Contents

ROOT = Path(__file__).parent.parent
TRUTH = ROOT / "data" / "yellowfin-2001" / "true-population.csv"
FIGURE = ROOT / "docs" / "figures" / "example-trends.png"


def main(run: str) -> None:
    contents = Contents(mfcl_jax.open_run(run))
    truth = pd.read_csv(TRUTH).groupby(["year", "month"]).sum()
    truth["depletion"] = truth["spawning_biomass"] / truth["unfished_spawning_biomass"]
    figure, all_axes = panels(["Spawning biomass (tonnes)", "Depletion"], "Year (simulated data)", height=2.8)
    for axes, name in zip(all_axes, ("spawning_biomass", "depletion"), strict=True):
        line(axes, contents.time, contents.series(name), label="Estimate")
        axes.plot(contents.time, truth[name], "--", color="black", linewidth=1, label="Truth")
    over_time(figure, contents).savefig(FIGURE, dpi=110)
    Image.open(FIGURE).convert("RGB").quantize(64).save(FIGURE, optimize=True)


if __name__ == "__main__":
    main(sys.argv[1])
