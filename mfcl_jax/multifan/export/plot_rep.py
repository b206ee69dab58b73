"""The plot.rep report, in the layout of MULTIFAN-CL's viewer 4.0.

FLR4MFCL finds a section by the first line that matches part of its heading, and then counts lines. So the headings
and their order are fixed, a row never wraps, and no text of the user's (a label, a file name) is written.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from mfcl_jax.data import Dataset

Section = tuple[str, Iterable[ArrayLike]]
"""A heading, and the rows of numbers below it."""

MISSING = -1.0
YIELD_MULTIPLIERS = np.arange(5001) / 100
PER_RECRUIT_MULTIPLIERS = np.arange(2001) / 10


@dataclass(frozen=True)
class FisheryReport:
    """One fishery's curves, season by season and block by block within each, scaled to a largest value of 1."""

    selectivity: Float[np.ndarray, "season block age"]
    length_selectivity: Float[np.ndarray, "season block bin"] | None
    exploitable_biomass: Float[np.ndarray, "period season"]
    exploitable_in_catch_units: Float[np.ndarray, "period season"]


class CurveReport(NamedTuple):
    """The stock-recruitment curve. Recruits are those of a year if it is fitted to years, and else of a period."""

    maximum: ArrayLike
    half_saturation: ArrayLike
    steepness: ArrayLike
    variance: ArrayLike
    residual_autocorrelation: ArrayLike
    autocorrelation: ArrayLike
    spawning_biomass: ArrayLike
    recruits: ArrayLike
    grid: ArrayLike
    recruits_on_grid: ArrayLike


class YieldReport(NamedTuple):
    """Tonnes a period. `exploitation` is catch over total biomass, and `recent` holds the weights of the periods."""

    msy: ArrayLike
    multiplier_at_msy: ArrayLike
    total_biomass_at_msy: ArrayLike
    spawning_biomass_at_msy: ArrayLike
    recent: ArrayLike
    exploitation: ArrayLike
    catch: ArrayLike
    spawning_biomass: ArrayLike
    total_biomass: ArrayLike
    yield_per_recruit: ArrayLike


@dataclass(frozen=True)
class PlotReport:
    """Lengths in cm, weights in kg, biomass in tonnes, and rates per period. Missing values are NaN.

    `catchability` is None where fishing mortality is solved from the catch, and `curve` where none is fitted.
    """

    data: Dataset
    mean_length: Float[np.ndarray, " age"]
    sd_length: Float[np.ndarray, " age"]
    mean_weight: Float[np.ndarray, " age"]
    natural_mortality: Float[np.ndarray, " age"]
    fisheries: tuple[FisheryReport, ...]
    catchability: Float[np.ndarray, " incident"] | None
    multiplier_per_effort: Float[np.ndarray, " incident"]
    predicted_catch: Float[np.ndarray, " incident"]
    observed_cpue: Float[np.ndarray, " incident"]
    predicted_cpue: Float[np.ndarray, " incident"]
    stock_fishing_mortality: Float[np.ndarray, "period age"]
    fishing_mortality: Float[np.ndarray, "period region age"]
    numbers: Float[np.ndarray, "period region age"]
    total_biomass: Float[np.ndarray, "period region"]
    spawning_biomass: Float[np.ndarray, "period region"]
    dispersal: Float[np.ndarray, "origin row region"] | None
    curve: CurveReport | None
    yields: YieldReport
    unfished_total_biomass: Float[np.ndarray, "period region"]
    unfished_spawning_biomass: Float[np.ndarray, "period region"]
    unfished_exploitable_biomass: Float[np.ndarray, "period fishery"]


def format_plot_rep(report: PlotReport) -> str:
    parts = (_dimensions, _biology, _selectivity, _catchability, _population, _catches, _yield_analysis, _movement)
    lines = []
    for part in (*parts, _unfished):
        for heading, rows in part(report):
            lines.append(f"# {heading}")
            lines.extend(_format_row(row) for row in rows)
    return "\n".join(lines) + "\n"


def _format_row(row: ArrayLike) -> str:
    values = np.atleast_1d(row)
    style = " {:d}" if values.dtype.kind == "i" else " {:.7e}"
    return "".join(style.format(value) for value in np.nan_to_num(values, nan=MISSING).tolist())


def _by_fishery(report: PlotReport, values: np.ndarray) -> list[np.ndarray]:
    return [values[report.data.incidents.fishery == fishery] for fishery in range(len(report.fisheries))]


def _by_region(heading: str, tables: Float[np.ndarray, "region row column"]) -> Iterator[Section]:
    yield heading, []
    for region, table in enumerate(tables, 1):
        yield f"Region {region}", table


def _dimensions(report: PlotReport) -> Iterator[Section]:
    data, incidents = report.data, report.data.incidents
    periods, regions, ages = report.numbers.shape
    curves: Int[np.ndarray, "fishery 2"] = np.array([fishery.selectivity.shape[:2] for fishery in report.fisheries])
    yield "MULTIFAN-CL Viewer", []
    yield "4.0", []
    yield "Written by mfcl-jax", []
    yield "Number of time periods", [periods]
    yield "Year 1", [incidents.year[0]]
    yield "Number of regions", [regions]
    yield "Number of species", [1]
    yield "Multi species pointer", [1]
    yield "Species sex pointer", [-1]
    yield "Number of age classes", [ages]
    yield "Regions species pointer", [np.ones(regions, int)]
    yield "Fishery species pointer", [np.ones(len(curves), int)]
    yield "Number of length bins", [data.lengths.bins.count]
    yield "Number of recruitments per year", [data.calendar.periods_per_year]
    yield "Number of fisheries", [len(curves)]
    yield "Fishery selectivity seasons", [curves[:, 0]]
    yield "Fishery selectivity time-blocks", [curves[:, 1]]
    yield "Number of realizations per fishery", [np.bincount(incidents.fishery)]
    yield "Region for each fishery", [data.fisheries.region + 1]
    mid_month = incidents.year + (incidents.month - 0.5) / 12
    yield "Time of each realization by fishery (down)", _by_fishery(report, mid_month)


def _biology(report: PlotReport) -> Iterator[Section]:
    yield "Mean lengths at age", [report.mean_length]
    yield "SD of length at age", [report.sd_length]
    yield "Mean weights at age", [report.mean_weight]
    yield "Natural mortality at age", [report.natural_mortality]


def _selectivity(report: PlotReport) -> Iterator[Section]:
    midpoints = report.data.lengths.bins.midpoints
    by_age = [row for fishery in report.fisheries for season in fishery.selectivity for row in season]
    unused = np.full((1, 1, len(midpoints)), MISSING)
    curves = (
        unused if fishery.length_selectivity is None else fishery.length_selectivity for fishery in report.fisheries
    )
    yield "Selectivity by age class (across) and fishery (down)", by_age
    yield "length bin mid-points", [midpoints]
    yield "length-based selectivity by fishery", [row for fishery in curves for season in fishery for row in season]


def _catchability(report: PlotReport) -> Iterator[Section]:
    layout, realised = "by realization (across) by fishery (down)", _by_fishery(report, report.multiplier_per_effort)
    if report.catchability is None:
        yield f"Implicit catchability {layout}", realised
    else:
        yield f"Catchability {layout}", _by_fishery(report, report.catchability)
        yield f"Catchability+effort dev. {layout}", realised


def _population(report: PlotReport) -> Iterator[Section]:
    yield "Fishing mortality by age class (across) and year (down)", []
    yield "Species 1", report.stock_fishing_mortality
    heading = "Fishing mortality by age class (across), year (down) and region (block)"
    yield from _by_region(heading, report.fishing_mortality.swapaxes(0, 1))
    yield from _by_region("Population Number by age (across), year (down) and region", report.numbers.swapaxes(0, 1))
    yield (
        "Exploitable population biomass by fishery (down) and by year-season  (across)",
        [fishery.exploitable_biomass.ravel() for fishery in report.fisheries],
    )
    yield (
        "Exploitable population in same units as catch by fishery (down) and year-season (across)",
        [fishery.exploitable_in_catch_units.ravel() for fishery in report.fisheries],
    )
    yield "Absolute biomass by region (across) and year (down)", []
    yield "Recruitment", report.numbers[..., 0]
    yield "Total biomass", report.total_biomass
    yield "Adult biomass", report.spawning_biomass
    yield "Relative biomass by region (across) and year (down)", report.total_biomass / report.total_biomass.max()


def _catches(report: PlotReport) -> Iterator[Section]:
    for name, values in (
        ("Observed catch", np.nan_to_num(report.data.incidents.catch)),  # MULTIFAN-CL shows a missing catch as 0
        ("Predicted catch", report.predicted_catch),
        ("Observed CPUE", report.observed_cpue),
        ("Predicted CPUE", report.predicted_cpue),
    ):
        yield f"{name} by fishery (down) and time (across)", _by_fishery(report, values)


def _yield_analysis(report: PlotReport) -> Iterator[Section]:
    yield "Yield analysis option: 0=none, 1=Bev&Holt, 2=Pella Tomlinson", [int(report.curve is not None)]
    if report.curve is not None:
        yield from _stock_recruitment(report.curve)
        yield from _equilibrium(report)
    yield "Yield per recruit report", []
    yield "Effort multiplier", [PER_RECRUIT_MULTIPLIERS]
    yield "Yield per recruit", [report.yields.yield_per_recruit]


def _stock_recruitment(curve: CurveReport) -> Iterator[Section]:
    yield f"BH autocorrelation moment estimator {_format_row(curve.residual_autocorrelation)}", []
    yield f"BH autocorrelation parameter estimate {_format_row(curve.autocorrelation)}", []
    yield "Beverton-Holt stock-recruitment relationship report", []
    named = zip(("alpha", "beta", "steepness", "variance"), curve, strict=False)
    yield "  ".join(f"{name} ={_format_row(value)}" for name, value in named), []
    yield "Observed spawning Biomass", [curve.spawning_biomass]
    yield "Observed recruitment", [curve.recruits]
    yield "Spawning Biomass", [curve.grid]
    yield "Predicted recruitment", [curve.recruits_on_grid]


def _equilibrium(report: PlotReport) -> Iterator[Section]:
    yields = report.yields
    exploitation_at_msy = np.divide(yields.msy, yields.total_biomass_at_msy)
    total = report.total_biomass.sum(axis=1) / yields.total_biomass_at_msy
    spawning = report.spawning_biomass.sum(axis=1) / yields.spawning_biomass_at_msy
    # The curves end where the stock collapses.
    persists = np.greater(yields.total_biomass, 0) | (YIELD_MULTIPLIERS == 0)
    yield "Beverton-Holt yield analysis report", []
    yield "MSY", [yields.msy]
    yield "F multiplier at MSY", [yields.multiplier_at_msy]
    yield "F at MSY", [exploitation_at_msy]
    yield "Total biomass at MSY", [yields.total_biomass_at_msy]
    yield "Adult biomass at MSY", [yields.spawning_biomass_at_msy]
    yield "current Total Biomass to Total biomass at MSY", [np.dot(yields.recent, total)]
    yield "current Adult Biomass to Adult Biomass at MSY", [np.dot(yields.recent, spawning)]
    yield "Effort multiplier", [YIELD_MULTIPLIERS[persists]]
    yield "Equilibrium yield", [np.asarray(yields.catch)[persists]]
    yield "Equilibrium adult biomass", [np.asarray(yields.spawning_biomass)[persists]]
    yield "Equilibrium total biomass", [np.asarray(yields.total_biomass)[persists]]
    yield "Adult biomass over adult biomass at MSY", [spawning]
    yield "Total biomass over total biomass at MSY", [total]
    yield "Aggregate F over F at MSY", [yields.exploitation / exploitation_at_msy]
    yield "Aggregate F", [yields.exploitation]


def _movement(report: PlotReport) -> Iterator[Section]:
    if report.dispersal is not None:
        yield from _by_region("Movement analysis", report.dispersal)


def _unfished(report: PlotReport) -> Iterator[Section]:
    yield "Total biomass in absence of fishing", report.unfished_total_biomass
    yield "Adult biomass in absence of fishing", report.unfished_spawning_biomass
    yield "Exploitable populations in absence of fishing ", report.unfished_exploitable_biomass
