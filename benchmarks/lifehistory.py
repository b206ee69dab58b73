"""The figures of the pages on yield per recruit, tags, lengths and life history, and the time of a trial.

All their data are simulated, except the table of small tunas.
Run from the top of the repository: python -m benchmarks.lifehistory
"""

import time
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mfcl_jax import lifehistory as lh
from mfcl_jax.lifehistory.recruitment_forms import FORMS
from mfcl_jax.report.figure_file import save_figure
from mfcl_jax.report.length_methods import lengths_figure
from mfcl_jax.report.per_recruit import attrition_figure, per_recruit_figure
from tests.lifehistory.tagging import SETTINGS, F, M, simulate_tags

FIGURES = Path(__file__).parent.parent / "docs" / "figures"
TRAITS = {"linf": 100}


def save(figure: Figure, name: str) -> None:
    save_figure(lambda: figure, FIGURES / f"{name}.png", dpi=80)


def row(*labels: tuple[str, str]) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    for axes, (x, y) in zip(figure.subplots(1, len(labels)), labels, strict=True):
        axes.set(xlabel=x, ylabel=y)
    return figure, figure.axes


def harvest_rule() -> None:
    stock = lh.Stock(**TRAITS)
    for attempt in ("with compilation", "compiled"):
        began = time.process_time()
        trial = lh.evaluate_rule(stock, initial_fishing=0.5, replicates=1000, years=50)
        print(f"1,000 replicates over 50 years, {attempt}: {time.process_time() - began:.2f} s of CPU")
    print(trial.summary.round(3).to_string())
    figure, panels = row(("Year", "Spawning biomass (t)"), ("Year", "Catch (t)"))
    for axes, name in zip(panels, ("spawning_biomass", "catch"), strict=True):
        series = trial.paths[name]
        lower, median, upper = np.quantile(series, [0.05, 0.5, 0.95], axis=0)
        axes.fill_between(series["year"], lower, upper, color="0.88", label="90% of replicates")
        axes.plot(series["year"], series[:2].T, linewidth=0.8)
        axes.plot(series["year"], median, color="black", label="Median")
        axes.axvline(0.5, color="0.5", linestyle=":")
        axes.set_ylim(0)
    panels[0].legend(frameon=False)
    save(figure, "harvest-rule")


def per_recruit() -> None:
    age = np.arange(1, 29)
    table = pd.DataFrame({"weight": 70 * (1 - np.exp(-0.14 * age)) ** 3, "m": 0.2, "f": 0.1})
    save(per_recruit_figure(lh.yield_per_recruit(table, added=lh.SmallFishFishery(1.0))), "yield-per-recruit")


def tags() -> None:
    simulated = simulate_tags(np.random.default_rng(0), early_multiplier=4)
    fit = lh.fit_tag_attrition(*simulated, **SETTINGS, excluded_periods=2)
    print(fit.rates[["m", "m_std_error", "f", "f_std_error"]].assign(true_m=M, true_f=F).round(3).to_string())
    figure = attrition_figure(fit)
    for axes, true in zip(figure.axes, (M, F), strict=False):
        axes.plot(fit.rates.index, true, "x", color="red")
    save(figure, "tag-attrition")


def lengths() -> None:
    rng = np.random.default_rng(0)
    length = 80 * -np.expm1(-0.3 * (rng.exponential(1 / 0.9, 100_000) + 0.5))
    caught = length[rng.random(len(length)) < 1 / (1 + np.exp((35 - length) / 2))]
    table = pd.DataFrame({"length": caught.round(), "count": 1})
    result = lh.analyse_lengths(table, from_length=44, class_width=1, k=0.3, t0=-0.5, l50=40)
    print(result.estimates.T[:10].round(3).to_string())
    save(lengths_figure(result), "length-methods")


def species() -> None:
    table = lh.small_tunas()
    found = lh.principal_components(table)
    print(found.variance_share.round(3).to_string(), found.loadings.round(2), sep="\n")
    labels = [f"Component {number} ({found.variance_share[number]:.0%})" for number in (1, 2)]
    figure, (growth, components) = row(("Linf (cm)", "k"), (labels[0], labels[1]))
    growth.plot(table["linf"], table["k"], "o")
    components.plot(found.scores[1], found.scores[2], "o")
    for index, each in table.drop_duplicates(["linf", "l50"]).iterrows():
        growth.annotate(f" {each['code']}", (each["linf"], each["k"]), fontsize=8)
        components.annotate(f" {each['code']}", found.scores.loc[index, [1, 2]], fontsize=8)
    for name, loading in (2 * found.loadings[[1, 2]]).iterrows():
        components.annotate(name, (0, 0), loading, color="red", arrowprops={"arrowstyle": "<-", "color": "red"})
    save(figure, "small-tunas")


def recruitment() -> None:
    figure, (curves, production) = row(*(("Spawning biomass (t)", y) for y in ("Recruits", "Equilibrium catch (t)")))
    biomass, rates = np.linspace(0, 1200, 121), np.append(0, np.geomspace(0.01, 50, 200))
    for form in FORMS:
        stock = lh.Stock(**TRAITS, recruitment=form)
        curves.plot(biomass, stock.recruits(biomass), label=form)
        production.plot(*stock.production(rates)[["spawning_biomass", "catch"]].to_numpy().T)
    curves.legend(frameon=False)
    save(figure, "recruitment-forms")

    figure, (production, path) = row(
        ("Spawning biomass (t)", "Equilibrium catch (t)"), ("Year", "Spawning biomass (t)")
    )
    dependence = {"and mortality": {"mortality_dependence": 0.3}, "and fecundity": {"fecundity_dependence": 0.8}}
    for label, traits in ({"Recruitment": {}} | dependence).items():
        stock = lh.Stock(**TRAITS, **traits)
        production.plot(*stock.production(rates)[["spawning_biomass", "catch"]].to_numpy().T, label=label)
        path.plot(lh.simulate_stock(stock, [1.0] * 30 + [0.0] * 30)["spawning_biomass"][0])
    production.legend(frameon=False)
    save(figure, "density-dependence")


def variation() -> None:
    stock = lh.Stock(**TRAITS)
    figure, (series, spectra, vpa) = row(
        ("Year", "Spawning biomass (t)"), ("Cycles a year", "Spectral density"), ("Year", "Recruits")
    )
    kinds = {
        "Autocorrelated recruits": lh.Variation(recruitment_sd=0.3, autocorrelation=0.6),
        "Cohort effects in fecundity": lh.Variation(fecundity_sd=0.3, effect="cohort"),
        "Cohort effects in M": lh.Variation(mortality_sd=0.1, effect="cohort"),
    }
    for label, kind in kinds.items():
        true = lh.simulate_stock(stock, [0.3] * 120, initial_fishing=0.3, variation=kind, replicates=50)
        series.plot(true["year"], true["spawning_biomass"][0])
        density = lh.spectrum(true["spawning_biomass"])
        spectra.semilogy(density["frequency"], density, label=label)
    spectra.legend(frameon=False, fontsize="small")
    true, at_age = true.sel(age=slice(12)), stock.at_age[:12]
    estimated = lh.virtual_population(true["catch_at_age"], at_age["m"], 0.3 * at_age["selectivity"])
    for label, numbers in (("VPA, constant M", estimated), ("True", true["numbers"])):
        recruits = numbers.sel(age=1, year=slice(100))
        vpa.plot(recruits["year"], recruits[0], label=label)
        print(f"{label}: the standard deviation of log recruits is {np.log(recruits).std('year').mean():.3f}")
    vpa.legend(frameon=False, fontsize="small")
    save(figure, "stock-variation")


if __name__ == "__main__":
    for draw in (harvest_rule, per_recruit, tags, lengths, species, recruitment, variation):
        draw()
