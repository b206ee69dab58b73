"""The .ini file: biology and starting values. A .par file holds the same quantities, so it shares the class."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from mfcl_jax.data.record import Record
from mfcl_jax.errors import InputError
from mfcl_jax.formats import limits
from mfcl_jax.formats.text import FilePath, format_block, write_lines
from mfcl_jax.multifan.files.numbers import Numbers
from mfcl_jax.multifan.files.shape import Shape

OLDEST, NEWEST = 1000, 1007
DEFAULT_LOG_SCALE = 25.0
DEFAULT_STEEPNESS = 0.9
MATURITY_EXCESS = 0.5  # Published files hold maturities slightly above 1. Far above, they are percentages.


@dataclass(frozen=True, eq=False)
class Reporting(Record):
    """Tag reporting rates and their priors. The last row is for pooled tags; `target` is a percentage."""

    rate: Float[np.ndarray, "group+1 fishery"]
    group: Int[np.ndarray, "group+1 fishery"]
    active: Int[np.ndarray, "group+1 fishery"]
    target: Float[np.ndarray, "group+1 fishery"]
    penalty: Float[np.ndarray, "group+1 fishery"]


@dataclass(frozen=True, eq=False)
class Ini(Record):
    """Values as the file gives them. Rates are per recruitment period; a block that the file lacks has its default.

    The rows of `growth` are the first and last mean lengths and K; those of `spread` are the mean standard deviation
    of length and its trend. Their columns are the value, lower bound and upper bound.
    """

    age_classes: int
    tag_flags: Int[np.ndarray, "group 10"]
    tag_loss: Float[np.ndarray, " group"]
    reporting: Reporting | None
    region_flags: Int[np.ndarray, "10 region"]
    maturity: Float[np.ndarray, " age"]
    log_scale: float
    natural_mortality: float
    movement_map: Int[np.ndarray, " movement"]
    movement: Float[np.ndarray, "movement route"]
    age_pars: Float[np.ndarray, "10 age"]
    regional_shares: Float[np.ndarray, " region"]
    maturity_at_length: Float[np.ndarray, " bin"] | None
    growth: Float[np.ndarray, "3 3"]
    richards: float
    length_weight: tuple[float, float]
    steepness: float
    spread: Float[np.ndarray, "2 3"]


def read_ini(path: FilePath, shape: Shape) -> Ini:
    """Read an .ini file of version 1000 to 1007, or one from before version numbers."""
    file = Numbers(path)
    version = OLDEST
    if not file.values[0] < OLDEST:
        version = file.integer("the version, with which an .ini file starts", OLDEST, NEWEST)
    ages = file.integer("the number of age classes", 2, limits.AGES)
    groups, regions = shape.tag_groups, shape.regions
    tag_flags = file.integers("the tag flags", groups, 10) if version >= 1007 else np.zeros((groups, 10), int)
    tag_loss = file.array("the tag loss rates", groups, low=0) if version >= 1004 else np.zeros(groups)
    reporting = read_reporting(file, shape) if version >= 1001 else None
    region_flags = file.integers("the region flags", 10, regions) if version >= 1002 else np.zeros((10, regions), int)
    file.check_heading("maturity at age")
    maturity = read_maturity(file, "age", ages)
    log_scale = file.number("the log of the population scale") if version >= 1006 else 0
    natural_mortality = file.number("natural mortality", 0)
    movement_map = file.integers("the movement map", shape.movements, low=0, high=shape.movements)
    movement = file.array("the movement coefficients", shape.movements, shape.routes, low=0)
    file.check_heading("age_pars")
    age_pars = file.array("the age parameters", 10, ages)
    shares = file.array("the recruitment distribution", regions, low=0)
    at_length = read_maturity(file, "length", shape.length_bins) if version >= 1003 else None
    file.check_heading("The von Bertalanffy parameters")
    growth = file.array("the growth parameters and their bounds", 3, 3)
    richards = file.number("the Richards parameter") if version >= 1005 else 0.0
    length_weight = file.number("the length-weight coefficient", 0), file.number("the length-weight exponent", 0)
    steepness = file.number("steepness", 0, 1) if version >= 1001 else 0
    spread = file.array("the spread of length at age and its bounds", 2, 3)
    read_no_constraints(file)
    file.finish("the number of mean constraints")
    return Ini(
        age_classes=ages,
        tag_flags=tag_flags,
        tag_loss=tag_loss,
        reporting=reporting,
        region_flags=region_flags,
        maturity=maturity,
        log_scale=log_scale if log_scale > 0 else DEFAULT_LOG_SCALE,
        natural_mortality=natural_mortality,
        movement_map=movement_map,
        movement=movement,
        age_pars=age_pars,
        regional_shares=shares,
        maturity_at_length=at_length,
        growth=growth,
        richards=richards,
        length_weight=length_weight,
        steepness=steepness or DEFAULT_STEEPNESS,
        spread=spread,
    )


def read_reporting(file: Numbers, shape: Shape) -> Reporting | None:
    if not shape.tag_groups:
        return None
    size = shape.tag_groups + 1, shape.fisheries
    rate = file.array("the tag reporting rates", *size, low=0)
    file.check_heading("tag fish rep group flags")
    return Reporting(
        rate,
        file.integers("the groups of reporting rates", *size, low=0),
        file.integers("the switches of reporting rates", *size, low=0),
        file.array("the prior means of reporting rates", *size, low=0),
        file.array("the prior weights of reporting rates", *size, low=0),
    )


def read_maturity(file: Numbers, by: str, count: int) -> np.ndarray:
    return file.array(f"maturity at {by}", count, low=0, high=1 + MATURITY_EXCESS)


def read_no_constraints(file: Numbers) -> None:
    if file.integer("the number of mean constraints", 0):
        raise file.error("constraints on the mean lengths of single samples are not implemented; expected 0 of them")


def write_ini(path: FilePath, ini: Ini, version: int = NEWEST) -> None:
    """Write the blocks that the given version holds."""
    reporting = ini.reporting
    blocks: list[tuple[int, str, Any]] = [
        (1000, "ini version number", version),
        (1000, "number of age classes", ini.age_classes),
        (1007, "tag flags", ini.tag_flags),
        (1004, "tagmort", ini.tag_loss),
        (1001, "tag fish rep", reporting and reporting.rate),
        (1001, "tag fish rep group flags", reporting and reporting.group),
        (1001, "tag_fish_rep active flags", reporting and reporting.active),
        (1001, "tag_fish_rep target", reporting and reporting.target),
        (1001, "tag_fish_rep penalty", reporting and reporting.penalty),
        (1002, "region_flags", ini.region_flags),
        (1000, "maturity at age", ini.maturity),
        (1006, "Total population scaling factor (LN(R0))", ini.log_scale),
        (1000, "natural mortality (per year)", ini.natural_mortality),
        (1000, "movement map", ini.movement_map),
        (1000, "diffusion coffs (per year)", ini.movement),
        (1000, "age_pars", ini.age_pars),
        (1000, "recruitment distribution by region", ini.regional_shares),
        (1003, "maturity at length", ini.maturity_at_length),
        (1000, "The von Bertalanffy parameters", ini.growth),
        (1005, "Richards", ini.richards),
        (1000, "Length-weight parameters", ini.length_weight),
        (1001, "sv(29)", ini.steepness),
        (1000, "Generic SD of length at age, and length-dependent SD", ini.spread),
        (1000, "The number of mean constraints", 0),
    ]
    if not OLDEST <= version <= NEWEST:
        raise InputError(f"found .ini version {version}, expected {OLDEST} to {NEWEST}")
    if version >= 1003 and ini.maturity_at_length is None:
        raise InputError(f"an .ini file of version {version} needs maturity at length; write version 1002")
    if version >= 1001 and reporting is None and len(ini.tag_loss):
        raise InputError(f"an .ini file of version {version} needs tag reporting rates; write version 1000")
    present = [(label, values) for since, label, values in blocks if since <= version and values is not None]
    write_lines(path, (line for label, values in present if np.size(values) for line in format_block(label, values)))
