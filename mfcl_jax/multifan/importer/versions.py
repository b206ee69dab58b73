"""Changes of meaning between versions of MULTIFAN-CL. Everything else in the importer sees today's meanings only."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mfcl_jax.multifan.files.flags import Flags
from mfcl_jax.multifan.files.ini import Ini
from mfcl_jax.multifan.files.par_values import Par

# The program's version, as 2276 for 2.2.7.6, from which each meaning holds.
NEW_MOVEMENT_ORDER = 2060
SEASONAL_EQUILIBRIUM_IN_ONE_REGION = 2080
NEW_LENGTH_SPREAD = 2120
LIMIT_ADDED_ONCE = 2220  # Mended in November 2023, among the programs that write version 1066 and give no number.
HUNDREDTHS_OF_MORTALITY = 2275
DOCUMENTED_PROGRAM = 2276

# Files do not name their program before version 1067. These are the first programs that wrote each version.
_FIRST_PROGRAM = {1046: 1157, 1057: 2060, 1062: 2080, 1066: 2220, 1067: 2271}
_POSITIVE_OBJECTIVE = 1066  # Earlier files hold the log of the posterior, though the last of version 1065 do not.
_SELECTIVITY_SCALE = 10
_LARGEST_TENTHS = 50


def program_of(par: Par) -> int:
    return par.program_version or max(first for version, first in _FIRST_PROGRAM.items() if version <= par.version)


def program_of_script(flags: Flags) -> int:
    """A script does not name its program, but one flag betrays it: total mortality is never under half of M."""
    return HUNDREDTHS_OF_MORTALITY - 1 if 0 < flags.age[128] < _LARGEST_TENTHS else DOCUMENTED_PROGRAM


def modernise_flags(flags: Flags, ages: int, program: int) -> Flags:
    """The flags that make today's program do what `program` did, with the defaults that it puts for zeros."""
    flags = flags.copy()
    if program < NEW_MOVEMENT_ORDER:
        flags.parest[357] = 1
    if program < NEW_LENGTH_SPREAD and not flags.parest[34]:
        flags.parest[34] = 1
    if program < HUNDREDTHS_OF_MORTALITY:
        flags.age[128] *= 10
    return with_defaults(flags, ages)


def with_defaults(flags: Flags, ages: int) -> Flags:
    flags = flags.copy()
    flags.fish[3] = np.where(flags.fish[3] == 0, ages - 1, flags.fish[3])
    flags.fish[74] = np.maximum(flags.fish[74], 1)
    return flags


def modernise_ini(ini: Ini, program: int) -> Ini:
    if program >= NEW_MOVEMENT_ORDER:
        return ini
    return replace(ini, movement_map=np.roll(ini.movement_map, 1), movement=np.roll(ini.movement, 1, axis=0))


def modernise_par(par: Par) -> Par:
    flags = modernise_flags(par.flags, par.ini.age_classes, program_of(par))
    par = replace(par, flags=flags, ini=modernise_ini(par.ini, program_of(par)), fish_pars=par.fish_pars.copy())
    if not par.fish_pars[2].any():
        par.fish_pars[2] = 1  # Reporting rates that were never set.
    if par.version < 1057:
        par = _shift_movement(par)
    if par.first_relative_recruitment is not None:
        par = _recentre_recruitment(par, par.first_relative_recruitment)
    if par.version < 1048:
        par = _move_selectivity_parameters(par)
    return par


def _shift_movement(par: Par) -> Par:
    """Older files list each movement one place earlier."""
    return replace(
        par,
        movement_matrices=np.roll(par.movement_matrices, 1, axis=0),
        movement_age_slope=np.roll(par.movement_age_slope, 1, axis=0),
        movement_age_power=np.roll(par.movement_age_power, 1, axis=0),
        movement_priors=np.roll(par.movement_priors, 1, axis=1),
    )


def _recentre_recruitment(par: Par, first: float) -> Par:
    """The mean that was taken from the deviations included one for the first period. The scale makes up for it."""
    deviations = np.log(1e-30 + np.append(first, par.relative_recruitment))
    estimated = deviations[: len(deviations) - par.flags.parest[400]]
    shift = float(estimated[1:].mean() - estimated.mean())
    ini = replace(par.ini, log_scale=par.ini.log_scale + shift)
    return replace(par, ini=ini, initial_level=par.initial_level + shift)  # The older fish stay as they were.


def _move_selectivity_parameters(par: Par) -> Par:
    """Logistic and double-normal curves were kept in `fish_pars`, and the logistic was scaled over all the ages."""
    curves = tuple(curve.copy() for curve in par.selectivity)
    ages = par.ini.age_classes
    for fishery, (form, last) in enumerate(zip(par.flags.fish[57], par.flags.fish[3], strict=True)):
        first, second, third = par.fish_pars[8:11, fishery]
        if form == 1:
            stretch = (ages - 1) / max(last - 1, 1)
            parameters = [stretch * (first - 1) + 1, stretch * (1 + second) - 1]
            curves[fishery][0, 0, :2] = _SELECTIVITY_SCALE * np.array(parameters)
        if form == 2:
            curves[fishery][0, 0, :3] = _SELECTIVITY_SCALE * np.array([first, second, third])
    return replace(par, selectivity=curves)


def describe_changes(flags: Flags, program: int) -> str:
    changes = {
        "the earlier order of movements": program < NEW_MOVEMENT_ORDER,
        "a spread of length that follows age": program < NEW_LENGTH_SPREAD,
        "the limit on fishing mortality counted twice": program < LIMIT_ADDED_ONCE and flags.fish[14].any(),
        "age flag 128 in tenths": program < HUNDREDTHS_OF_MORTALITY and flags.age[128],
    }
    return " and ".join(change for change, applies in changes.items() if applies)


def doubts(par: Par) -> Iterator[str]:
    """Ways in which an old file's own program may have given other results than the import will."""
    if program_of(par) < SEASONAL_EQUILIBRIUM_IN_ONE_REGION and len(par.ini.regional_shares) == 1 and par.flags.age[94]:
        yield (
            "MULTIFAN-CL has since changed the initial equilibrium of a single region. The import uses today's, so "
            "biomass in the first years will differ from this run's, and the model needs fitting again"
        )


def recorded_objective(par: Par) -> float:
    """With today's sign."""
    return (par.objective or 0.0) * (1 if par.version >= _POSITIVE_OBJECTIVE else -1)


def other_program(program: int) -> str:
    """What to suspect when nothing else explains another objective."""
    name, documented = (".".join(str(number)) for number in (program, DOCUMENTED_PROGRAM))
    if program > DOCUMENTED_PROGRAM:
        return f"the run is from MULTIFAN-CL {name}, which may compute terms that {documented}, the last public, lacks"
    if program < DOCUMENTED_PROGRAM:
        return f"the run is from a MULTIFAN-CL as old as {name}, whose arithmetic differs in places from {documented}'s"
    return "the .par file was edited after its fit, or the data files are not those that it was fitted to"
