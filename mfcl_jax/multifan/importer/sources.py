"""From an assessment's files to the runs to translate: one for a .par file, or one for each phase of a script."""

import warnings
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats.text import FilePath
from mfcl_jax.multifan.files.dataset import complete_dataset, labels_beside
from mfcl_jax.multifan.files.flags import Flags
from mfcl_jax.multifan.files.frq import Frq, read_frq
from mfcl_jax.multifan.files.ini import read_ini
from mfcl_jax.multifan.files.par import is_par, read_par
from mfcl_jax.multifan.files.par_values import Par
from mfcl_jax.multifan.files.shape import Shape
from mfcl_jax.multifan.importer import projection, versions
from mfcl_jax.multifan.importer.run import Run
from mfcl_jax.multifan.importer.switches import after_phase, starting_flags
from mfcl_jax.multifan.scripts.doitall import read_doitall


def open_runs(
    frq: FilePath,
    par_or_ini: FilePath,
    tag: FilePath | None = None,
    age_length: FilePath | None = None,
    doitall: FilePath | None = None,
) -> list[Run]:
    """The last run is the model; any before it are the script's earlier phases."""
    header, folder = read_frq(frq), Path(frq).parent
    shape = Shape.of(header)
    data = complete_dataset(header, frq, tag, age_length, labels_beside(frq), match_recaptures=True)
    phases = [] if doitall is None else read_doitall(doitall)
    if is_par(par_or_ini):
        written = _read_par(par_or_ini, header)
        history = list(accumulate(phases, after_phase, initial=written.flags))
        par, program = versions.modernise_par(written), versions.program_of(written)
        ini, nearby = par.ini, None
    else:
        par, ini = None, read_ini(par_or_ini, shape)
        if doitall is None:
            raise InputError(
                f"{par_or_ini}: an .ini file holds no flags. Give its run script with --doitall, import a .par file, "
                "or use `init` for a model with default settings"
            )
        if not any(switch.target < 0 for phase in phases for switch in phase):
            raise InputError(
                f"{doitall}: it sets no flag of any fishery, so it continues a fit and cannot start from {par_or_ini}. "
                "Give the script that starts from the .ini file, or import the .par file that this one reads"
            )
        history = list(accumulate(phases, after_phase, initial=starting_flags(shape, ini)))
        evidence, nearby = _par_beside(folder, header)
        program = versions.program_of_script(history[-1]) if nearby is None else versions.program_of(nearby)
        _warn_of_old_meanings(history[-1], program, evidence)
        ini = versions.modernise_ini(ini, program)
    modern = (versions.modernise_flags(flags, ini.age_classes, program) for flags in history[1:] or history)
    return [Run(data, shape, flags, ini, par, folder, program, nearby, header.future) for flags in modern]


def _read_par(path: FilePath, frq: Frq) -> Par:
    """With projection years in the .frq file, the .par file may have room for them, or be that of the fit alone."""
    shape = Shape.of(frq)
    if frq.projected is None:
        return read_par(path, shape)
    whole = Shape.of(Frq(frq.projected, frq.tag_groups))
    with suppress(InputError):
        return read_par(path, shape)
    par = read_par(path, replace(whole, fitted_periods=shape.periods))
    return projection.rescale_catchability(projection.cut_par(par, whole, shape), frq.projected, frq.data)


def _par_beside(folder: Path, frq: Frq) -> tuple[Path | None, Par | None]:
    """The last .par file of the same data, which the script's own run will have left."""
    for path in sorted(folder.glob("*.par"), reverse=True):
        with suppress(InputError):
            return path, versions.modernise_par(_read_par(path, frq))
    return None, None


def _warn_of_old_meanings(flags: Flags, program: int, evidence: Path | None) -> None:
    if changes := versions.describe_changes(flags, program):
        cause = f"Judging by {evidence or 'its age flag 128'}, the script is for an older MULTIFAN-CL"
        warnings.warn(f"{cause}, and is read with {changes}", InputWarning, stacklevel=3)
