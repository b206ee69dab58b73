"""Changes of meaning between versions of MULTIFAN-CL. Everything else in the importer sees today's meanings only."""

from dataclasses import replace

import numpy as np

from mfcl_jax.formats.flags import Flags
from mfcl_jax.formats.par import Par

# The program's version, as 2276 for 2.2.7.6, from which each meaning holds.
NEW_MOVEMENT_ORDER = 2060
NEW_LENGTH_SPREAD = 2120
HUNDREDTHS_OF_MORTALITY = 2275

# Files do not name their program before version 1067. These are the first programs that wrote each version.
_FIRST_PROGRAM = {1046: 1157, 1057: 2060, 1066: 2250, 1067: 2272}
_SELECTIVITY_SCALE = 10


def program_of(par_version: int, recorded: int | None = None) -> int:
    return recorded or max(program for version, program in _FIRST_PROGRAM.items() if version <= par_version)


def modernise_flags(flags: Flags, ages: int, program: int) -> Flags:
    """The flags that make today's program do what `program` did, with the defaults that it puts for zeros."""
    flags = flags.copy()
    if program < NEW_MOVEMENT_ORDER:
        flags.parest[357] = 1
    if program < NEW_LENGTH_SPREAD and not flags.parest[34]:
        flags.parest[34] = 1
    if program < HUNDREDTHS_OF_MORTALITY:
        flags.age[128] *= 10
    flags.fish[3] = np.where(flags.fish[3] == 0, ages - 1, flags.fish[3])
    flags.fish[74] = np.maximum(flags.fish[74], 1)
    return flags


def modernise_par(par: Par) -> Par:
    flags = modernise_flags(par.flags, par.ini.age_classes, program_of(par.version, par.program_version))
    par = replace(par, flags=flags, fish_pars=par.fish_pars.copy())
    if not par.fish_pars[2].any():
        par.fish_pars[2] = 1  # Reporting rates that were never set.
    if par.version < 1057:
        par = _shift_movement(par)
    if par.version < 1048:
        par = _move_selectivity_parameters(par)
    return par


def _shift_movement(par: Par) -> Par:
    """Older files list each movement one place earlier."""
    ini = par.ini
    return replace(
        par,
        ini=replace(ini, movement_map=np.roll(ini.movement_map, 1), movement=np.roll(ini.movement, 1, axis=0)),
        movement_matrices=np.roll(par.movement_matrices, 1, axis=0),
        movement_age_slope=np.roll(par.movement_age_slope, 1, axis=0),
        movement_age_power=np.roll(par.movement_age_power, 1, axis=0),
        movement_priors=np.roll(par.movement_priors, 1, axis=1),
    )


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
