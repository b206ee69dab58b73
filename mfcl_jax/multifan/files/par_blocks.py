"""The blocks of a .par file that is to be written, and the short form in which a model file keeps them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mfcl_jax.errors import InputError
from mfcl_jax.formats.text import format_row
from mfcl_jax.multifan.files.flags import COUNTS, Flags
from mfcl_jax.multifan.files.ini import Ini
from mfcl_jax.multifan.files.par_values import Par
from mfcl_jax.multifan.files.shape import Shape

REPORTING = ("rate", "group", "active", "target", "penalty")
# The blocks that can hold something that the model has no parameter for. Others are made anew from the estimates.
_KEPT_OF_INI = (
    *("tag_loss", "maturity", "maturity_at_length", "log_scale", "natural_mortality", "movement_map", "movement"),
    *("age_pars", "growth", "richards", "spread", "regional_shares"),
)
_KEPT_OF_PAR = (
    *("initial_level", "recruitment_times", "relative_recruitment", "initial_population", "catchability"),
    "regional_deviations",
    *(
        "availability",
        "movement_priors",
        "fish_pars",
        "species_pars",
        "sv",
        "logistic_normal",
        "missing_effort_catchability",
    ),
)


@dataclass(frozen=True)
class ParBlocks:
    """Flags, and arrays that have the names and axes of the fields of `Par` and `Ini`. Both are changed in place.

    Blocks with a row for each fishery are end to end. `selectivity` has a [season and block, age] table for each.
    """

    shape: Shape
    ages: int
    flags: Flags
    arrays: dict[str, np.ndarray]
    selectivity: dict[int, np.ndarray]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name]

    def __setitem__(self, name: str, values: object) -> None:
        self.arrays[name][...] = values

    @classmethod
    def from_lines(cls, lines: Sequence[str], shape: Shape, ages: int) -> "ParBlocks":
        """A block that does not suit the `shape`, because the data have changed, starts blank."""
        blocks = cls(shape, ages, shape.zero_flags(), _blank(shape, ages), {})
        places = blocks.arrays | {f"{kind}_flags": blocks.flags.block(kind).values for kind in COUNTS}
        for name, values in read_lines(lines).items():
            if name in places and places[name].size == values.size:
                places[name][...] = values.reshape(places[name].shape)
        return blocks


def kept_lines(flags: Flags, ini: Ini, par: Par | None, **others: Sequence[float]) -> list[str]:
    """A line for each block that is not all zero: its name, and then its numbers."""
    kept = [*_kept(flags, ini, par), *((name, np.array(values)) for name, values in others.items())]
    return [f"{name} {format_row(np.ravel(values))}" for name, values in kept if np.any(values)]


def read_lines(lines: Sequence[str]) -> dict[str, np.ndarray]:
    blocks = {}
    for name, _, numbers in (line.partition(" ") for line in lines):
        try:
            blocks[name] = np.asarray_chkfinite(numbers.split(), float)
        except ValueError:
            raise InputError(f"imported.par.blocks: expected only numbers after {name[:40]!r}") from None
    return blocks


def _kept(flags: Flags, ini: Ini, par: Par | None) -> Iterator[tuple[str, np.ndarray]]:
    yield from ((f"{kind}_flags", flags.block(kind).values) for kind in COUNTS)
    yield from ((name, getattr(ini, name)) for name in _KEPT_OF_INI)
    if ini.reporting is not None:
        yield from ((f"reporting_{name}", getattr(ini.reporting, name)) for name in REPORTING)
    if par is not None:
        yield from ((name, getattr(par, name)) for name in _KEPT_OF_PAR)
    else:  # What MULTIFAN-CL takes from the .ini file when it makes its first .par file.
        yield "movement_priors", np.stack([ini.movement, 0 * ini.movement, 0 * ini.movement])
        yield "sv", np.pad([*ini.length_weight, ini.steepness], (26, 1))


def _blank(shape: Shape, ages: int) -> dict[str, np.ndarray]:
    fisheries, regions, periods, incidents = shape.fisheries, shape.regions, shape.periods, sum(shape.incidents)
    routes = shape.movements, shape.routes
    zeros = {
        "tag_loss": (shape.tag_groups,),
        **{f"reporting_{name}": (shape.tag_groups + 1, fisheries) for name in REPORTING},
        "maturity": (ages,),
        "maturity_at_length": (shape.length_bins,),
        **dict.fromkeys(("log_scale", "initial_level", "natural_mortality", "richards"), ()),
        "recruitment_times": (12,),
        "availability": (ages,),
        "polynomial_coefficients": (shape.seasons * regions, -(-periods // shape.seasons)),
        "log_recruits": (regions, periods),
        "movement_map": (shape.movements,),
        **dict.fromkeys(("movement", "movement_age_slope"), routes),
        "movement_priors": (3, *routes),
        "movement_matrices": (shape.movements, ages, regions, regions),
        "regional_shares": (regions,),
        "regional_deviations": (periods, regions),
        "effort_deviations": (incidents,),
        "missing_effort_catchability": (fisheries,),
        "fish_pars": (50, fisheries),
        "effort_regression": (fisheries, 25),
        "species_pars": (20,),
        "seasonal_catchability": (fisheries, 12),
        "age_pars": (10, ages),
        "logistic_normal": (12,),
        "growth": (3, 3),
        "sv": (30,),
        "spread": (2, 3),
        "equilibrium_coefficients": (shape.first_year_intervals, regions, ages),
        "equilibrium_levels": (regions,),
    }
    ones = {"relative_recruitment": periods - 1, "initial_population": (regions, ages - 1)}
    blank = {name: np.zeros(size) for name, size in zeros.items()} | {name: np.ones(n) for name, n in ones.items()}
    return blank | {"catchability": np.full(fisheries, 0.1)}
