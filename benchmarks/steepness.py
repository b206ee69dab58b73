"""The figures and tables of docs/biology.md: the bluefin Monte Carlo, and its sensitivity to the mass at hatching.

Run from the top of the repository: python benchmarks/steepness.py
"""

import time
from dataclasses import replace
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mfcl_jax.formats.model_file import validate
from mfcl_jax.lifehistory.steepness import draw_life_histories, read_steepness_file, simulate_steepness
from mfcl_jax.processes.reproduction.steepness import LifeHistory
from mfcl_jax.report.steepness import save_steepness_figure
from mfcl_jax.spec.steepness import SteepnessSpec

ROOT = Path(__file__).parent.parent
FIGURES = ROOT / "docs" / "figures"
BLUEFIN = read_steepness_file(ROOT / "models" / "steepness-pacific-bluefin.toml")


def changed(**sections: object) -> SteepnessSpec:
    return validate(dict(BLUEFIN) | sections, "bluefin", SteepnessSpec)


IN_GRAMS = changed(larvae={"hatch_mass_g": 0.0002}, weight=dict(BLUEFIN.weight) | {"unit": "kg"})
READINGS = {"Reconstruction: weight as printed, dry mass": BLUEFIN, "Weight converted to grams, wet mass": IN_GRAMS}


@eqx.filter_jit
def against_hatch_mass(history: LifeHistory, masses: np.ndarray) -> jax.Array:
    return jax.vmap(lambda mass: replace(history, hatch_mass_g=mass).steepness())(masses)


def sensitivity(spec: SteepnessSpec, masses: np.ndarray) -> pd.DataFrame:
    """Steepness by the production form, with the 2010 mortality, for fish that all reach the oldest age."""
    histories = [jax.tree.map(np.median, by_mortality[-1]) for by_mortality in draw_life_histories(spec)]
    columns = {curve.name: against_hatch_mass(h, masses) for curve, h in zip(spec.growth, histories, strict=True)}
    return pd.DataFrame(columns, index=masses)


def draw_sensitivity() -> None:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    for axes, (title, spec) in zip(figure.subplots(1, 2, sharey=True), READINGS.items(), strict=True):
        sensitivity(spec, np.geomspace(1e-5, 3e-3, 120)).plot(ax=axes, logx=True, legend=False)
        axes.axvline(spec.larvae.hatch_mass_g.value, color="0.5", linestyle=":")
        axes.axhline(0.2, color="0.85", zorder=0)
        axes.set(title=title, xlabel="Mass at hatching (g)", ylabel="Steepness")
    figure.axes[0].legend(frameon=False, loc="lower right", fontsize="small")
    figure.savefig(FIGURES / "steepness-hatch-mass.png", dpi=110)


if __name__ == "__main__":
    began = time.process_time()
    result = simulate_steepness(BLUEFIN)
    print(f"The whole Monte Carlo: {time.process_time() - began:.1f} s of CPU, with compilation; {result.summary()}")
    print(result.table().query("mortality == 'ISC 2010' and gamma_shape == 9.7").to_string(index=False))
    print("Age-structured form:", simulate_steepness(changed(form="age_structured")).summary())
    older = [{"name": "ISC 2008", "mean": 2.33 / 21 + 0.2}, {"name": "ISC 2010", "mean": 1.986 / 21 + 0.25}]
    print("Maximum age 20:", simulate_steepness(changed(max_age=20, mortality=older)).summary())
    for title, spec in READINGS.items():
        print(f"{title}\n{sensitivity(spec, np.array([1e-4, 2e-4, 5e-4, 1e-3])).round(4).to_string()}")
    save_steepness_figure(result, FIGURES / "steepness-pacific-bluefin.png")
    draw_sensitivity()
