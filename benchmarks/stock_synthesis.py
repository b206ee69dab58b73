"""Stock Synthesis's `Simple` model, rebuilt as tables and fitted, beside its published results. See docs/agreement.md.

Run from the top of the repository: python benchmarks/stock_synthesis.py FOLDER OUT

FOLDER holds its data.ss, control.ss and ss_summary.sso, and the reader is for those files alone. What that model fixes
is fixed here at the same values. What it estimates starts from the centres of its priors. The options --mean-lengths
and --hold-selectivity test the causes of the gaps.
"""

import argparse
import math
from functools import partial
from pathlib import Path
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
import tomlkit
from jax.scipy.stats import norm

import mfcl_jax
from mfcl_jax.results.fit import Fit

FLEETS = ("FISHERY", "SURVEY1", "SURVEY2")
MIDYEAR = 7
OLDEST = 40
# Its bins are 2 cm wide up to 64 cm, and then 4 cm up to 80. The fish above 80 cm are put in one bin.
BIN_WIDTH, SMALLEST, LAST_BIN, LARGEST = 4, 8, 80, 100
VALUE, PRIOR = 2, 3


def numbers(line: str) -> list[float]:
    return [float(word) for word in line.split("#")[0].split()]


def rows_after(lines: list[str], heading: str, count: int | None = None) -> np.ndarray:
    """The rows of numbers after the line that holds `heading`: `count` of them, or up to one that starts with -9999."""
    start = next(place for place, line in enumerate(lines) if heading in line)
    rows: list[list[float]] = []
    for row in filter(None, map(numbers, lines[start + 1 :])):
        if row[0] == -9999 or len(rows) == count:
            break
        rows.append(row)
    return np.array(rows)


def compositions(rows: np.ndarray, column: str, bins: np.ndarray) -> pd.DataFrame:
    """Each row ends with the size of its sample, and then the females' and the males' counts."""
    assert (rows[:, 1] == MIDYEAR).all() and (rows[:, 3] == 3).all(), "expected joint samples of both sexes in July"
    counts, size = rows[:, -2 * len(bins) :], rows[:, -2 * len(bins) - 1]
    row, sex, place = np.indices((len(rows), 2, len(bins))).reshape(3, -1)
    table = pd.DataFrame(
        {
            "fishery": np.array(FLEETS)[rows[row, 2].astype(int) - 1],
            "year": rows[row, 0].astype(int),
            "month": MIDYEAR,
            "sex": np.array(["F", "M"])[sex],
            column: bins[place].astype(int),
            "count": (counts * (size / counts.sum(axis=1))[:, None]).ravel(),
        }
    )
    return table.groupby(list(table.columns[:-1]), as_index=False).sum()


def tables(data: list[str]) -> dict[str, pd.DataFrame]:
    """Every row is dated July. A year is then one step, whose catch and samples have the sizes of midyear."""
    catch = rows_after(data, "catch data is ignored for survey fleets")[1:]
    index = rows_after(data, "#_year month fleet obs stderr")
    (lengths,), (ages,) = rows_after(data, "#_N_LengthBins", 1), rows_after(data, "#_N_age_bins", 1)
    structure = {"periods_per_year": 1, "recruitment_age_years": 0}
    structure |= {"length_from_cm": SMALLEST, "length_to_cm": LARGEST, "length_bin_cm": BIN_WIDTH}
    coarse = np.minimum(lengths // BIN_WIDTH * BIN_WIDTH, LAST_BIN)
    return {
        "structure": pd.DataFrame({"setting": list(structure), "value": list(structure.values())}),
        "fisheries": pd.DataFrame({"fishery": FLEETS, "unit": ["tonnes", "tonnes", "fish"]}),
        "catch": pd.DataFrame({"fishery": FLEETS[0], "year": catch[:, 0], "month": MIDYEAR, "catch": catch[:, 3]}),
        "indices": pd.DataFrame(
            {
                "fishery": np.array(FLEETS)[index[:, 2].astype(int) - 1],
                "year": index[:, 0],
                "month": MIDYEAR,
                "index": index[:, 3],
                "cv": index[:, 4],
            }
        ),
        "lengths": compositions(rows_after(data, "sex part Nsamp datavector"), "length_cm", coarse),
        "ages": compositions(rows_after(data, "Lbin_hi Nsamp datavector"), "age_years", ages),
    }


def settings(data: list[str], control: list[str], made: dict[str, pd.DataFrame], hold: bool) -> dict[str, Any]:
    def given(label: str, column: int = VALUE) -> float:
        return next(numbers(line)[column] for line in control if line.split() and line.split()[-1].startswith(label))

    def logistic(fleet: str) -> dict[str, Any]:
        starts = {"midpoint": f"Size_inflection_{fleet}", "width": f"Size_95%width_{fleet}"}
        curve = {"fisheries": [fleet], "form": "logistic", "by": "length", "equal_oldest_ages": 1}
        if hold and fleet == FLEETS[0]:
            return curve | {name: given(label) for name, label in starts.items()}
        return curve | {name: {"start": given(label, PRIOR)} for name, label in starts.items()}

    first, last = given("L_at_Amin_Fem", PRIOR), given("L_at_Amax_Fem", PRIOR)
    cv = given("CV_young_Fem")
    *_, mean_age, sd_age = rows_after(data, "#_N_ageerror_definitions", 4)
    recruits_only = {"by": "age", "zero_oldest_ages": OLDEST - 1, "equal_oldest_ages": 1, "coefficients": [1, 0]}
    return {
        "format_version": 2,
        "title": "Stock Synthesis's Simple model",
        "data": {name: f"{name}.csv" for name in made},
        "population": {"age_classes": OLDEST + 1, "sexes": 2},
        "growth": {
            "first_length": {"start": first, "phase": 2},
            "last_length": {"start": last},
            "rate": {"start": given("VonBert_K_Fem", PRIOR)},
            # A constant coefficient of variation is a straight line in length, but we cannot tie it to the means.
            "sd_form": "linear",
            "sd": {"start": cv * (first + last) / 2},
            "sd_trend": {"start": cv * (last - first) / 2},
            "within_period": True,
            "male_offsets": {"last_length": {"start": 0}, "rate": {"start": 0}},
        },
        "weight_at_length": {"scale": given("Wtlen_1_Fem"), "exponent": given("Wtlen_2_Fem")},
        "reproduction": {"maturity_curve": {"inflection": given("Mat50%_Fem"), "rate": -given("Mat_slope_Fem")}},
        "natural_mortality": {"mean": given("NatM_uniform_Fem")},
        "recruitment": {"penalties": {"size": 0, "annual_change": 0}},
        "stock_recruitment": {
            "steepness": {"start": given("SR_BH_steep", PRIOR)},
            "penalty": 1 / (2 * given("SR_sigmaR") ** 2),
            "lag": 0,
            "bias_correction": True,
        },
        "initial_population": {"mortality": "natural", "recruitment": "on_curve"},
        "selectivity": {
            "groups": [logistic(FLEETS[0]), logistic(FLEETS[1]), {"fisheries": [FLEETS[2]], **recruits_only}],
            "penalties": {"second_differences": 0, "third_differences": 0},
        },
        "catch": {"conditioned_on": "catch"},
        "indices": {"fisheries": FLEETS[1:], "sd": made["indices"].groupby("fishery")["cv"].first().to_dict()},
        "lengths": {"likelihood": "multinomial", "sample_divisor": 1, "tails": "pool"},
        "ages": {"bins": sorted(int(age) + 1 for age in set(made["ages"]["age_years"]))},
        # It adds 0.5 to the mean and then truncates, where we round.
        "ageing_error": {"groups": [{"sd": sd_age.tolist(), "bias": (mean_age - 0.5 - range(OLDEST + 1)).tolist()}]},
    }


def rebuild(folder: Path, out: Path, hold_selectivity: bool = False) -> Path:
    """Write the tables and the model file. Returns its path."""
    data, control = ((folder / name).read_text().splitlines() for name in ("data.ss", "control.ss"))
    made = tables(data)
    out.mkdir(parents=True, exist_ok=True)
    for name, table in made.items():
        table.to_csv(out / f"{name}.csv", index=False)
    (out / "model.toml").write_text(tomlkit.dumps(settings(data, control, made, hold_selectivity)))
    return out / "model.toml"


class MeanLengths(eqx.Module):
    """Its likelihood of mean lengths at age, in samples of 20 fish. The package has no such kind of data."""

    step: np.ndarray
    row: np.ndarray
    stage: int
    midpoints: np.ndarray
    binning: np.ndarray
    observed: np.ndarray
    fish: np.ndarray

    def __call__(self, prediction: Any) -> dict[str, Any]:
        total = 0.0
        for sex, own in enumerate(prediction.by_sex):
            mean, sd = own.schedules.mean_length[self.stage], own.schedules.sd_length[self.stage]
            density = norm.pdf(self.midpoints[:, None], mean, sd)
            at_length, at_age = own.selectivity.at_length[self.row], own.mean_abundance[self.step, 0]
            caught = jnp.einsum("sl,la,sa,ab->sbl", at_length, density, at_age, self.binning)
            first, second = (caught @ self.midpoints**power / caught.sum(-1) for power in (1, 2))
            error = jnp.sqrt((second - first**2) / self.fish[:, sex])
            total -= norm.logpdf(self.observed[:, sex], first, error).sum()
        return {"mean_length_at_age": total}


def add_mean_lengths(folder: Path, context: Any) -> None:
    data = (folder / "data.ss").read_text().splitlines()
    rows, (starts,) = rows_after(data, "samplesize(female-male)"), rows_after(data, "#_N_age_bins", 1)
    observed, fish = rows[:, 7:].reshape(len(rows), 2, 2, -1).swapaxes(0, 1)
    year, month, fleet = rows[:, :3].astype(int).T
    incidents, timeline = context.data.incidents, context.timeline
    of_fleet = np.unique(incidents.fishery, return_index=True)[1][fleet - 1]
    term = MeanLengths(
        step=timeline.first_step[context.periods(year, month)],
        row=context.selectivity_row[of_fleet],
        stage=int(timeline.stage[0]),
        midpoints=context.data.lengths.bins.midpoints,
        binning=np.eye(len(starts))[np.searchsorted(starts[1:], np.arange(OLDEST + 1), side="right")],
        observed=observed,
        fish=fish,
    )
    context.add_term("mean_length_at_age", term)


def compare(fit: Fit, folder: Path) -> pd.DataFrame:
    """Depletion is against the virgin stock, as it is in Stock Synthesis. Summary biomass leaves out age 0."""
    lines = (line.split() for line in (folder / "ss_summary.sso").read_text().splitlines())
    published = {words[0]: words[1:] for words in lines if len(words) > 1}

    def theirs(label: str) -> tuple[float, float]:
        return float(published[label][0]), float(published[label][1]) or math.nan

    prediction, status, years = fit.prediction, fit.status["estimate"], fit.model.timeline.model_year.tolist()
    spawning, virgin = np.asarray(prediction.spawning_biomass)[:, 0], status["spawning_biomass_virgin"]
    weight = prediction.schedules.stock_weight * (prediction.ages.age > 0) / 1000
    summary = np.asarray(prediction.numbers[:, 0] @ weight)
    rows = {"virgin spawning biomass": (virgin, *theirs("SSB_Virgin"))}
    for year in (1971, 1981, 1991, 2001):
        rows[f"spawning biomass, {year}"] = spawning[years.index(year)], *theirs(f"SSB_{year}")
    for year in (1971, 2001):
        rows[f"biomass of ages 1 and over, {year}"] = summary[years.index(year)], *theirs(f"SmryBio_{year}")
    rows["depletion, 2001"] = spawning[-1] / virgin, theirs("SSB_2001")[0] / theirs("SSB_Virgin")[0], math.nan
    rows["MSY"] = status["msy"], *theirs("Dead_Catch_MSY")
    rows["steepness"] = float(fit.values["stock_recruitment.steepness"]), *theirs("SR_BH_steep")
    for schedules, sex, label in zip(prediction.schedules.by_sex, ("females", "males"), ("Fem", "Mal"), strict=True):
        for age, name in ((0, "L_at_Amin_Fem"), (25, f"L_at_Amax_{label}")):
            rows[f"length of {sex} at age {age}"] = float(schedules.mean_length[0, age]), *theirs(f"{name}_GP_1")
        rows[f"K of {sex}"] = float(schedules.growth.curve.rate), *theirs(f"VonBert_K_{label}_GP_1")
    table = pd.DataFrame.from_dict(rows, "index", columns=["ours", "published", "published_std_error"])
    return table.assign(percent_gap=100 * (table["ours"] / table["published"] - 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--mean-lengths", action="store_true", help="Fit its mean lengths at age too")
    parser.add_argument("--hold-selectivity", action="store_true", help="Fix the fishery's at its published curve")
    arguments = parser.parse_args()
    builders = {"mean_lengths": partial(add_mean_lengths, arguments.folder)} if arguments.mean_lengths else None
    model = mfcl_jax.load(rebuild(arguments.folder, arguments.out, arguments.hold_selectivity), builders=builders)
    fit = model.fit(arguments.out / "run", force=True)
    print(fit.message, compare(fit, arguments.folder).to_string(float_format="{:.5g}".format), sep="\n")


if __name__ == "__main__":
    main()
