"""Writes a .par file of version 1067.

MULTIFAN-CL reads it as a stream of numbers, but FLR4MFCL finds a block by its comment and then counts lines. So the
comments are fixed, a row never wraps, and at least one comment is empty, without which that reader drops every line.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from mfcl_jax.formats.text import format_row
from mfcl_jax.multifan.files.par_blocks import REPORTING, ParBlocks

VERSION = 1067
SIGNATURE = "# Written by mfcl-jax"
_REPORTING_HEADINGS = (
    *("tag fish rep", "tag fish rep group flags"),
    *("tag_fish_rep active flags", "tag_fish_rep target", "tag_fish_rep penalty"),
)

Block = tuple[str, Iterable[Any]]
"""A comment, and the rows of numbers below it."""


@dataclass(frozen=True)
class FitRecord:
    """What a .par file says of its data and fit. The flags have the meanings of MULTIFAN-CL's version `program`."""

    program: int
    first_year: int
    missing_catches: Int[np.ndarray, " fishery"]
    objective: float
    n_parameters: int
    max_gradient: float
    tag_likelihood: float | None
    summed_mortality: Float[np.ndarray, " age"]


def format_par(blocks: ParBlocks, steps: Sequence[np.ndarray], record: FitRecord) -> str:
    """`steps` are those of catchability: a row for each group of fish flag 29, or else for each fishery."""
    blocks.flags.parest[200], blocks.flags.parest[197] = VERSION, 0
    parts = (
        _flags_and_tags(blocks),
        _recruitment(blocks),
        _fisheries(blocks, record.missing_catches),
        _movement(blocks),
        _deviations(blocks, steps),
        _growth(blocks),
        _ending(blocks, steps, record),
        _record_of_fit(blocks, record),
    )
    lines = []
    for part in parts:
        for comment, rows in part:
            lines.append(comment)
            lines.extend(_format(np.atleast_1d(row)) for row in rows if np.size(row))
    return "\n".join([*lines, SIGNATURE]) + "\n"


def _format(row: np.ndarray) -> str:
    return f" {format_row(row)}" if row.any() else " 0" * len(row)


def _zeros_by_fishery(blocks: ParBlocks, less: int = 0) -> list[np.ndarray]:
    return [np.zeros(count - less) for count in blocks.shape.incidents]


def _flags_and_tags(blocks: ParBlocks) -> Iterator[Block]:
    flags = blocks.flags
    yield "# The parest_flags", [flags.parest.values]
    yield "# The number of age classes", [blocks.ages]
    yield "# age flags", [flags.age.values]
    yield "# fish flags", flags.fish.values.T
    if blocks.shape.tag_groups:
        yield "# tag flags", flags.tag.values.T
        yield "# tagmort", [blocks["tag_loss"]]
        for heading, name in zip(_REPORTING_HEADINGS, REPORTING, strict=True):
            yield f"# {heading}", blocks[f"reporting_{name}"]
    yield "# region control flags", flags.region.values
    yield "# percent maturity", [blocks["maturity"]]


def _recruitment(blocks: ParBlocks) -> Iterator[Block]:
    yield "# total populations scaling parameter", [blocks["log_scale"]]
    yield "# implicit total populations scaling parameter", [0]
    yield "# rec init pop level difference", [blocks["initial_level"]]
    yield "# recruitment times", [blocks["recruitment_times"]]
    yield "# relative recruitment\n#", [blocks["relative_recruitment"]]
    yield "# Lambdas for augmented Lagrangian", _zeros_by_fishery(blocks)
    yield "# Other lambdas for augmented Lagrangian", [np.zeros(100)]
    yield "# Reporting rate dev coffs", _zeros_by_fishery(blocks, 1) if blocks.shape.tag_groups else []
    yield "# availability coffs", [blocks["availability"]]
    if blocks.flags.parest[155] > 0:
        rows, years = blocks["polynomial_coefficients"].shape
        yield "# annual coffs for relative recruitment", np.zeros((rows, years + 1))
        yield "# orthogonal poly coffs for relative recruitment", blocks["polynomial_coefficients"]
    yield "# relative initial population", blocks["initial_population"]


def _fisheries(blocks: ParBlocks, missing_catches: np.ndarray) -> Iterator[Block]:
    fish, fisheries = blocks.flags.fish, blocks.shape.fisheries
    curves = [np.zeros((count, blocks.ages)) for count in np.maximum(fish[74], 1) * (np.maximum(fish[71], 0) + 1)]
    yield "# fishery selectivity", np.concatenate([blocks.selectivity.get(f, own) for f, own in enumerate(curves)])
    yield "# age-dependent component of fishery selectivity", np.zeros((fisheries, blocks.ages))
    yield "# natural mortality coefficient", [blocks["natural_mortality"]]
    yield "# average catchability coefficients", [blocks["catchability"]]
    yield "# initial trend in catchability coefficients", [np.zeros(fisheries)]
    yield "# q0_miss", [blocks["missing_effort_catchability"]]
    if blocks.shape.missing_catch_levels:
        yield "# fm_level_devs", [np.zeros(max(count - 1, 0)) for count in missing_catches]


def _movement(blocks: ParBlocks) -> Iterator[Block]:
    unused, pairs = 0 * blocks["movement"], np.zeros((blocks.shape.movements, blocks.shape.routes // 2))
    yield "# movement map", [blocks["movement_map"]]
    for name, rows in {
        "": blocks["movement"],
        "x": unused,
        "y1": pairs,
        "y2": pairs,
        "z": unused,
    }.items():
        yield f"# {name}diff_coffs movement coefficients", rows
    yield "# movement matrices", []
    for period, by_age in enumerate(blocks["movement_matrices"], 1):
        yield from ((f"# Movement period {period}  age class {age}", rows) for age, rows in enumerate(by_age, 1))
    yield "# age dependent movement coefficients", blocks["movement_age_slope"]
    yield "# nonlinear movement coefficients", unused
    kinds = ("Movement", "age dependent movement", "nonlinear movement")
    for kind, rows in zip(kinds, blocks["movement_priors"], strict=True):
        yield f"# {kind} coefficients priors", rows


def _deviations(blocks: ParBlocks, steps: Sequence[np.ndarray]) -> Iterator[Block]:
    shape, flags, incidents = blocks.shape, blocks.flags, sum(blocks.shape.incidents)
    yield "# regional recruitment variation", blocks["regional_deviations"]
    yield "# effort deviation coefficients", np.split(blocks["effort_deviations"], np.cumsum(shape.incidents)[:-1])
    yield "# correlation in selectivity deviations", [np.zeros(shape.fisheries)]
    yield "# extra fishery parameters", blocks["fish_pars"]
    yield "# fsh.implicit_fm_level_regression_pars", blocks["effort_regression"]
    yield "# species parameters", blocks["species_pars"]
    yield "# seasonal_catchability_pars", blocks["seasonal_catchability"]
    yield "# age-class related parameters (age_pars)", blocks["age_pars"]
    yield "# region parameters", np.pad(blocks["regional_shares"][None], ((0, 99), (0, 0)))
    yield "# catchability deviation coefficients", _zeros_by_fishery(blocks, 1) if flags.fish[29].any() else steps
    yield "# selectivity deviation coefficients", np.zeros((incidents - shape.fisheries, blocks.ages))
    yield "# sel_dev_coffs", np.zeros((incidents, blocks.ages))
    yield "# year_flags", flags.year.values
    yield "# season_flags", flags.season.values


def _growth(blocks: ParBlocks) -> Iterator[Block]:
    shape, logistic, recruits = blocks.shape, blocks["logistic_normal"], blocks["log_recruits"]
    polynomial = blocks.flags.parest[155] > 0
    yield "# The logistic normal parameters", []
    yield "# log_length variance    length rho      log_length_dof     length_psi   length_exp", [logistic[:5]]
    yield "# log_weight variance    weight rho      log_weight_dof   weight_psi   weight exp", [logistic[5:10]]
    yield "# length_tot_exp weight_tot_exp", [logistic[10:]]
    yield "# maturity at length", [blocks["maturity_at_length"]]
    yield "# The von Bertalanffy parameters", blocks["growth"]
    yield "# Extra par for Richards", [blocks["richards"]]
    yield "# First Length bias parameters", [np.zeros(shape.fisheries)]
    yield "# Common first Length bias flags", [np.zeros(shape.fisheries + 1)]
    yield "# Common first Length bias coffs", [np.zeros(shape.fisheries)]
    yield "#Recruitment standard", [recruits.shape, *recruits]
    yield "#Recruitment orthogonal", recruits if polynomial else np.zeros_like(recruits)
    yield "# Seasonal growth parameters", [blocks["sv"]]
    yield "# Cohort specific growth deviations", [np.zeros(shape.periods)]
    yield "# Variance parameters", blocks["spread"]


def _ending(blocks: ParBlocks, steps: Sequence[np.ndarray], record: FitRecord) -> Iterator[Block]:
    grouped = bool(blocks.flags.fish[29].any())
    yield "# kludged_equilib_coffs", blocks["equilibrium_coefficients"].reshape(-1, blocks.ages)
    yield "# kludged_equilib_level_coffs", [blocks["equilibrium_levels"]]
    yield "# new orthogonal coefficients", [0]
    yield "# The number of mean constraints", [0]
    yield "# The diffusion coefficients", np.zeros((blocks.shape.regions, blocks.shape.regions))
    yield "# First year in model", [record.first_year]
    yield "# MULTIFAN-CL compilation version number", [record.program]
    yield "# The grouped_catch_dev_coffs flag", [grouped]
    if grouped:
        yield "# The grouped_catch_dev_coffs", steps


def _record_of_fit(blocks: ParBlocks, record: FitRecord) -> Iterator[Block]:
    flags, by_year = blocks.flags, record.summed_mortality / blocks.shape.periods
    yield "# Historical_flags\n# The parest_flags", [flags.parest.values]
    # An earlier age flag 184 of 0 tells the program to derive its other forms of movement rates from `diff_coffs`.
    yield "# Do multsp Historical_flags", [flags.age.values * (np.arange(1, len(flags.age.values) + 1) != 184)]
    yield "# fish flags", flags.fish.values.T
    yield "#    End_historical_flags", []
    yield "# Objective function value", [record.objective]
    yield "# The number of parameters", [record.n_parameters]
    if record.tag_likelihood is not None:
        yield f"# Likelihood component for tags {record.tag_likelihood:.14e}", []
    yield "# Penalty for mean length constraints", [0]
    yield "# Maximum magnitude gradient value", [record.max_gradient]
    by_incident = record.summed_mortality.mean() / sum(blocks.shape.incidents)
    yield f"# Average fish mort per fishing incident is {by_incident:.6e}", []
    yield f"# Average fish mort per year is {by_year.mean():.6e}", []
    yield "# Average fish mort per year by age class is\n#" + "".join(f" {rate:.6e}" for rate in by_year), []
