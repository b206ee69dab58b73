"""A small simulated assessment in MULTIFAN-CL's formats, conditioned on effort or on catch.

Two regions, four fisheries and quarterly age classes; on catch there are two indices too. The stock follows the user's
guide's equations in plain NumPy, so its numbers owe nothing to the engine. The .par file holds the true values, and the
catches and indices have no error.
"""

from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import numpy as np

from mfcl_jax.data import (
    AgeLengthSamples,
    Bins,
    Calendar,
    Dataset,
    Fisheries,
    Incidents,
    Regions,
    SizeSamples,
    TagRecaptures,
    TagReleases,
    Tags,
)
from mfcl_jax.formats.text import format_block, write_lines
from mfcl_jax.importing import import_assessment
from mfcl_jax.multifan.files.dataset import write_multifan
from mfcl_jax.multifan.files.frq import Frq
from mfcl_jax.multifan.files.ini import Ini, Reporting, write_ini
from mfcl_jax.multifan.files.shape import Shape
from mfcl_jax.multifan.importer.sources import open_runs
from mfcl_jax.multifan.importer.switches import after_phase, starting_flags
from mfcl_jax.multifan.scripts.doitall import read_doitall

FIRST_YEAR, AGES, BINS = 2001, 8, Bins(10.0, 5.0, 20)
NAMES = ("LL north", "LL south", "PS north", "PS south", "Index north", "Index south")
REGION = np.array([0, 1, 0, 1, 0, 1])
LOG_MEAN, SHARES, MORTALITY, STEEPNESS = 14.0, np.array([0.6, 0.4]), 0.25, 0.8
FIRST_LENGTH, LAST_LENGTH, RATE, SD, WEIGHT_SCALE = 25.0, 85.0, 0.2, 5.0, 2e-5
MATURITY = np.array([0, 0, 0.2, 0.6, 0.9, 1, 1, 1])
MOVEMENT = np.array([[0.1, 0.05], [0.2, 0.1], [0.05, 0.15], [0.1, 0.1]])
CATCHABILITY = np.array([0.03, 0.04, 0.06, 0.05])
LOGISTIC = np.array([[-2.0, -4], [-1, -5], [5, -6], [4, -5], [-2, -4], [-1, -5]])
AMPLITUDE, PHASE, REPORTED = 0.3, 0.1, 0.7  # The first fishery is seasonal, and the third's catchability walks.
RELEASES = ((0, 1), (1, 2), (0, 6), (1, 9))  # Region and period

MEAN_LENGTH = FIRST_LENGTH + (LAST_LENGTH - FIRST_LENGTH) * np.expm1(-RATE * np.arange(AGES)) / np.expm1(-RATE * 7)
_AXIS = np.linspace(1, -1, AGES - 1)
_CURVES = 1 / (1 + 19 ** ((_AXIS - LOGISTIC[:, :1] / 10) / (1 + LOGISTIC[:, 1:] / 10)))
SELECTIVITY = np.pad(_CURVES / _CURVES.mean(axis=1, keepdims=True), ((0, 0), (0, 1)), mode="edge")

DOITALL = """\
#!/bin/sh
mfclo64 sim.frq sim.ini 00.par -makepar
mfclo64 sim.frq 00.par 01.par -file - <<PHASE1
  1 32 7  2 32 1  1 141 3  1 240 1  -999 26 2  -999 57 1  -999 49 100
  1 111 4  1 33 90  1 305 1  2 198 1  2 96 6  -9999 1 1
  {conditioning}
PHASE1
mfclo64 sim.frq 01.par 02.par -file - <<PHASE2
  1 149 20  2 68 1  2 69 1  2 70 1  2 71 1  2 178 1  -100000 1 1  -100000 2 1  -999 49 20  -999 43 1  -999 44 1
  {catchability}
PHASE2
mfclo64 sim.frq 02.par 03.par -switch 8 1 13 1  1 14 1  2 145 1  2 146 1  2 147 1  2 148 8  2 155 2  2 171 1
"""
SWITCHES = {
    "effort": {"conditioning": "-999 13 10  -999 45 20000", "catchability": "-1 27 1  -3 10 1  -3 23 11"},
    "catch": {"conditioning": "2 92 2  -5 92 20  -6 92 25  -5 66 1  -6 66 1", "catchability": ""},
}


@dataclass(frozen=True)
class Simulated:
    """The files, and the truth by period: numbers before movement by region and age, and the rest by fishery.

    `available` are the fish that the indices follow.
    """

    folder: Path
    numbers: np.ndarray
    catchability: np.ndarray
    fishing: np.ndarray
    catch: np.ndarray
    available: np.ndarray

    def file(self, kind):
        return self.folder / ("doitall.sh" if kind == "doitall" else "03.par" if kind == "par" else f"sim.{kind}")

    def run(self):
        return open_runs(*map(self.file, ("frq", "par", "tag", "age_length")))[-1]

    def imported(self, out, start="par", **options):
        companions = {kind: self.file(kind) for kind in ("tag", "age_length")}
        return import_assessment(self.file("frq"), self.file(start), out, **companions | options)


def simulate(folder, conditioned_on="effort", years=6, switches="", objective=0.0, polynomials=None, steady_years=0):
    """`switches` make a last phase, `objective` is what the .par file records, and `polynomials` its coefficients.

    The last `steady_years` are as projected ones are: recruitment has no deviations, and each effort is constant.
    """
    random, periods, steady = np.random.default_rng(1), 4 * years, 4 * steady_years
    fisheries = 4 if conditioned_on == "effort" else 6
    month = 2 + 3 * (np.arange(periods) % 4)
    deviations = np.pad(_centred(random.normal(0, 0.3, periods - steady - 1)), (1, steady))
    initial = _centred(np.log(SHARES)[:, None] - 0.35 * np.arange(1, AGES))
    effort, effort_deviations = random.uniform(50, 150, (periods, 4)), random.normal(0, 0.1, (periods, 4))
    effort[periods - steady :] = effort[periods - steady - 1, 0], 300, 300, 300
    steps = np.zeros((periods, 4))
    steps[4::4, 2] = random.normal(0, 0.1, years - 1)
    catchability = CATCHABILITY * np.exp(steps.cumsum(axis=0))
    catchability[:, 0] *= np.exp(AMPLITUDE * np.sin(2 * np.pi * (month / 12 - PHASE)))
    fishing = (catchability * effort / effort.mean(axis=0) * np.exp(effort_deviations))[..., None] * SELECTIVITY[:4]

    recruits = np.exp(LOG_MEAN + deviations)[:, None] * SHARES
    first = _move(np.column_stack([recruits[0], np.exp(LOG_MEAN - 2 + initial)]), 0)
    numbers, abundance = _follow(first, 0, fishing, recruits)
    caught = fishing * abundance[:, REGION[:4]]
    total = MORTALITY + fishing[:, :2] + fishing[:, 2:]
    available = SELECTIVITY[4:] * abundance * total / -np.expm1(-total) * np.exp(-total / 2)  # Half way through
    sampled = np.concatenate([caught, SELECTIVITY[4:] * abundance], axis=1)[:, :fisheries]
    catch = np.column_stack([caught.sum(axis=2), np.ones((periods, 2))])[:, :fisheries]
    effort = np.column_stack([effort, 1e6 / available.sum(axis=2)])[:, :fisheries]

    folder.mkdir(parents=True, exist_ok=True)
    data = _dataset(catch, effort, sampled, _tags(fishing, random), random)
    write_multifan(folder, "sim", data)
    ini, shape = _ini(fisheries), Shape.of(Frq(data, len(RELEASES)))
    write_ini(folder / "sim.ini", ini)
    last = f"mfclo64 sim.frq 03.par 03.par -file - <<LAST\n{switches}\nLAST\n" if switches else ""
    (folder / "doitall.sh").write_text(DOITALL.format(**SWITCHES[conditioned_on]) + last)
    flags = reduce(after_phase, read_doitall(folder / "doitall.sh"), starting_flags(shape, ini))
    by_fishery = [np.pad(values, ((0, 0), (0, fisheries - 4))).T for values in (effort_deviations, steps[1:])]
    _write_par(folder / "03.par", shape, flags, ini, deviations, initial, *by_fishery, polynomials, objective)
    return Simulated(folder, numbers, catchability, fishing, caught.sum(axis=2), available.sum(axis=2))


def _centred(values):
    return values - values.mean()


def _move(numbers, period):
    out, back = MOVEMENT[period % 4]
    return np.linalg.solve([[1 + out, -back], [-out, 1 + back]], numbers)


def _follow(numbers, start, fishing, recruits):
    """From period `start`, in which fish have already moved: numbers before movement, and mean abundance."""
    before, abundance = np.zeros((2, len(fishing), 2, AGES))
    for period in range(start, len(fishing)):
        if period > start:
            numbers[:, 0] = recruits[period]
        before[period] = numbers
        numbers = _move(numbers, period) if period > start else numbers
        total = MORTALITY + fishing[period, :2] + fishing[period, 2:]
        abundance[period], left = numbers * -np.expm1(-total) / total, numbers * np.exp(-total)
        numbers = np.column_stack([np.zeros(2), left[:, :-2], left[:, -2:].sum(axis=1)])
    return before, abundance


def _date(period):
    return FIRST_YEAR + period // 4, 2 + 3 * (period % 4)


def _tags(fishing, random):
    """Each group is 400 fish of the second age class."""
    length_bin, rows = int(BINS.holding(MEAN_LENGTH[1:2])[0]), []
    for group, (region, period) in enumerate(RELEASES):
        released = np.zeros((2, AGES))
        released[region, 1] = 400
        abundance = _follow(released, period, fishing, np.zeros(len(fishing)))[1]
        returned = random.poisson(REPORTED * (fishing * abundance[:, REGION[:4]]).sum(axis=2))
        rows += [(group, length_bin, f, *_date(t), returned[t, f]) for t, f in np.argwhere(returned)]
    regions, periods = np.array(RELEASES).T
    counts = np.outer(np.full(len(RELEASES), 400), np.arange(BINS.count) == length_bin)
    return Tags(BINS, TagReleases(regions, *_date(periods), counts), TagRecaptures(*np.array(rows).T))


def _dataset(catch, effort, sampled, tags, random):
    fisheries = catch.shape[1]
    period, fishery = np.divmod(np.arange(catch.size), fisheries)
    density = np.exp(-(((BINS.midpoints[:, None] - MEAN_LENGTH) / SD) ** 2) / 2)
    joint = sampled.reshape(-1, 1, AGES) * density / density.sum(axis=0)
    joint /= joint.sum(axis=(1, 2), keepdims=True)
    aged = np.array([5, 14]) * fisheries
    ages = random.multinomial(200, joint[aged].reshape(2, -1)).reshape(2, BINS.count, AGES)
    ones = np.ones(catch.size, int)
    return Dataset(
        Calendar(FIRST_YEAR, 1, 4, (5, 17, 29, 41), np.ones((4, 2), bool)),
        Regions(("1", "2"), np.ones(2), ~np.eye(2, dtype=bool)),
        Fisheries(NAMES[:fisheries], REGION[:fisheries], np.zeros(fisheries, bool)),
        Incidents(*_date(period), ones, fishery, catch.ravel(), effort.ravel(), ones),
        SizeSamples(BINS, np.arange(catch.size), random.multinomial(300, joint.sum(axis=2))),
        tags=tags,
        age_lengths=AgeLengthSamples(*_date(period[aged]), fishery[aged], np.ones(2), ages),
    )


def _ini(fisheries):
    """The fisheries of each gear share a reporting rate."""
    ones = np.ones((len(RELEASES) + 1, fisheries), int)
    fishing = ones * (np.arange(fisheries) < 4)
    return Ini(
        age_classes=AGES,
        tag_flags=np.zeros((len(RELEASES), 10), int),
        tag_loss=np.zeros(len(RELEASES)),
        reporting=Reporting(REPORTED * ones, ones + np.arange(fisheries) // 2, fishing, 60 * ones, 20 * fishing),
        region_flags=np.zeros((10, 2), int),
        maturity=MATURITY,
        log_scale=LOG_MEAN + 1,
        natural_mortality=MORTALITY,
        movement_map=np.arange(1, 5),
        movement=np.full((4, 2), 0.08),
        age_pars=np.zeros((10, AGES)),
        regional_shares=np.array([0.5, 0.5]),
        maturity_at_length=np.linspace(0, 1, BINS.count),
        growth=np.array([[FIRST_LENGTH, 15, 35], [80, 60, 110], [0.25, 0, 0.6]]),
        richards=0.0,
        length_weight=(WEIGHT_SCALE, 3.0),
        steepness=STEEPNESS,
        spread=np.array([[SD, 1, 9], [0, -1, 1]]),
    )


def _write_par(path, shape, flags, ini, deviations, initial, effort_deviations, steps, polynomials, objective):
    """Version 1067, in the order of the user's guide. What the stock does not use is zero."""
    zeros, fisheries, periods, incidents = np.zeros, shape.fisheries, shape.periods, sum(shape.incidents)
    flags.parest[200], years = 1067, periods // 4
    fish_pars, region_pars, sv = zeros((50, fisheries)), zeros((100, 2)), zeros(30)
    fish_pars[:2, 0], fish_pars[2], region_pars[0] = (AMPLITUDE, PHASE), REPORTED, SHARES
    sv[[20, 26, 27, 28]] = 0.1, WEIGHT_SCALE, 3, STEEPNESS
    growth = np.column_stack([[FIRST_LENGTH, LAST_LENGTH, RATE], ini.growth[:, 1:]])
    reporting = ini.reporting
    blocks = {
        "The parest_flags": [flags.parest.values, AGES, flags.age.values, flags.fish.values.T],
        "tag flags": [flags.tag.values.T],
        "tagmort": [ini.tag_loss, reporting.rate],
        "tag fish rep group flags": [reporting.group, reporting.active, reporting.target, reporting.penalty],
        "region control flags": [flags.region.values],
        "percent maturity": [MATURITY, LOG_MEAN, 0, 2, zeros(12), np.exp(deviations[1:])],
        "Lambdas for augmented Lagrangian": [zeros(incidents + 100)],
        "Reporting rate dev coffs": [zeros(incidents - fisheries), zeros(AGES)],
        "annual coffs for relative recruitment": [] if polynomials is None else [zeros((8, years + 1)), polynomials],
        "relative initial population": [np.exp(initial)],
        "fishery selectivity": [np.pad(LOGISTIC[:fisheries], ((0, 0), (0, AGES - 2))), zeros((fisheries, AGES))],
        "natural mortality coefficient": [MORTALITY, np.resize(CATCHABILITY, fisheries), zeros((2, fisheries))],
        "movement map": [ini.movement_map, MOVEMENT, zeros((12, 2))],
        "movement matrices": [np.tile(np.eye(2), (4 * AGES, 1)), zeros((20, 2))],
        "regional recruitment variation": [zeros((periods, 2))],
        "effort deviation coefficients": [effort_deviations, zeros(fisheries)],
        "extra fishery parameters": [fish_pars, zeros((fisheries, 25)), zeros(20), zeros((fisheries, 12))],
        "age-class related parameters": [ini.age_pars, region_pars],
        "catchability deviation coefficients": [steps, zeros((2 * incidents - fisheries, AGES))],
        "year_flags": [zeros((10, periods)), zeros((10, 4)), zeros(12), ini.maturity_at_length],
        "The von Bertalanffy parameters": [growth, 0, zeros(3 * fisheries + 1), [2, periods], zeros((4, periods))],
        "Seasonal growth parameters": [sv, zeros(periods), ini.spread],
        "kludged_equilib_coffs": [zeros((8, AGES))],
        "kludged_equilib_level_coffs": [zeros(2), 0],
        "The number of mean constraints": [0, zeros((2, 2)), FIRST_YEAR, 2276, 0],
        "Objective function value": [objective, 100],
        "Maximum magnitude gradient value": [0],
    }
    lines = []
    for heading, parts in blocks.items():
        for position, values in enumerate(parts):
            lines += format_block(heading, values)[position > 0 :]
    write_lines(path, lines)
