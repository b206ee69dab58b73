"""The figure and tables of docs/biology.md: yellowfin schedules, and recovery from simulated sex ratios.

Run from the top of the repository: python benchmarks/biology.py [--replicates N]
"""

import argparse
from pathlib import Path

import equinox as eqx
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mfcl_jax.errors import InputError
from mfcl_jax.lifehistory.reproduction import fit_sex_ratios, growth_preset, maturity_preset, simulate_sex_ratios
from mfcl_jax.processes.age_axis import FEMALE, MALE
from mfcl_jax.processes.biology.schedules import Biology, Schedules
from mfcl_jax.processes.growth.weight import WeightAtLength
from mfcl_jax.processes.mortality.sexes import SexSpecificMortality
from mfcl_jax.processes.reproduction.maturity import AveragedMaturity
from mfcl_jax.processes.reproduction.potential import Reproduction, SpawningFraction
from mfcl_jax.spec.presets import MATURITY

FIGURE = Path(__file__).parent.parent / "docs" / "figures" / "yellowfin-biology.png"
MATURE_FEMALE, LAG = 0.62, 6.9
SEXED_FISH = 24_222


def yellowfin(mature_female: float = MATURE_FEMALE, lag: float = LAG) -> tuple[Biology, Schedules]:
    biology = Biology(
        growth=growth_preset("yellowfin_wcpo"),
        weight_at_length=WeightAtLength(2.5e-5, 2.94),
        maturity=AveragedMaturity(maturity_preset("yellowfin_wcpo")),
        mortality=SexSpecificMortality(0.5, 0.2, np.array(mature_female), np.array(lag), base_age=6),
        elapsed=np.zeros(1),
        reproduction=Reproduction(3.2673, SpawningFraction(0.742, 0.046, 54.892), females_only=True),
    )
    return biology, eqx.filter_jit(Biology.__call__)(biology)


def landmarks() -> pd.DataFrame:
    rows = []
    for mature_female, lag in (
        (MATURE_FEMALE, LAG),
        (0.4, LAG),
        (1.0, LAG),
        (MATURE_FEMALE, 4.0),
        (MATURE_FEMALE, 0.0),
    ):
        schedules = yellowfin(mature_female, lag)[1]
        adult = np.asarray(schedules.natural_mortality)[6:]
        peak = np.argmax(schedules.reproductive_potential) + 1
        rows.append((mature_female, lag, adult.argmax() + 7, adult.max(), peak))
    return pd.DataFrame(rows, columns=["mature_female", "lag", "hump_class", "hump", "peak_class"])


def draw() -> None:
    biology, schedules = yellowfin()
    by_sex, classes = biology.mortality.by_sex(schedules.maturity), np.arange(1, 29)
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(classes, by_sex[FEMALE], label="Females")
    left.plot(classes, by_sex[MALE], label="Males")
    left.plot(classes, schedules.natural_mortality, color="black", label="Aggregate")
    left.plot([1, 6, 16], [0.5, 0.2, 0.324], "o", color="black", fillstyle="none", label="2014 assessment")
    left.set(xlabel="Age class (quarters)", ylabel="Natural mortality per quarter", ylim=(0, None))
    right.plot(classes, schedules.maturity, label="Proportion mature")
    right.plot(classes, schedules.female_share, label="Proportion female")
    right.plot(classes, schedules.reproductive_potential, color="black", label="Reproductive potential")
    right.plot([13], [1], "o", color="black", fillstyle="none", label="Peak in the 2017 inputs")
    right.set(xlabel="Age class (quarters)", ylabel="Proportion, or share of the peak")
    left.legend(frameon=False, loc="lower right", ncols=2)
    right.legend(frameon=False, loc="upper right", bbox_to_anchor=(1, 0.93), fontsize="small")
    figure.savefig(FIGURE, dpi=110)


def recovery(replicates: int) -> pd.DataFrame:
    """Fit simulated samples whose lengths are normal about 130 cm, with an sd of 15, from 100 to 170 cm."""
    biology, schedules = yellowfin()
    fish, rng = (biology.mortality, biology.growth, schedules.maturity), np.random.default_rng(2009)
    lengths = np.arange(100.5, 170)
    shares = np.exp(-0.5 * ((lengths - 130) / 15) ** 2)
    tables = []
    for _ in range(replicates):
        sample = simulate_sex_ratios(*fish, lengths, rng.multinomial(SEXED_FISH, shares / shares.sum()), rng)
        try:
            tables.append(fit_sex_ratios(sample, *fish).table.assign(truth=[MATURE_FEMALE, LAG]))
        except InputError as error:
            print(error)
    fits = pd.concat(tables)
    summary = fits.groupby(level=0).median()
    summary["profile_covers"] = fits.truth.between(fits.lower, fits.upper).groupby(level=0).sum()
    summary["errors_cover"] = ((fits.estimate - fits.truth).abs() < 1.96 * fits.std_error).groupby(level=0).sum()
    return summary.assign(fits=len(tables))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=50)
    replicates = parser.parse_args().replicates
    for name in MATURITY:
        print(f"L50 of {name}: {maturity_preset(name).length_at_half():.2f} cm")
    print(landmarks().round(3).to_string(index=False))
    draw()
    print(recovery(replicates).round(2).to_string())
