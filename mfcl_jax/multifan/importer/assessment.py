"""Import a MULTIFAN-CL assessment as a model file."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats.atomic import together
from mfcl_jax.formats.model_folder import check_free, write_model_folder
from mfcl_jax.formats.text import FilePath
from mfcl_jax.multifan.files.dataset import multifan_files
from mfcl_jax.multifan.importer.phases import add_phases
from mfcl_jax.multifan.importer.run import Run, Settings, plain
from mfcl_jax.multifan.importer.sources import open_runs
from mfcl_jax.multifan.importer.table import processes, refused_flags
from mfcl_jax.multifan.importer.versions import doubts
from mfcl_jax.spec.versions import migrated


def import_assessment(
    frq: FilePath,
    par_or_ini: FilePath,
    out: FilePath,
    *,
    tag: FilePath | None = None,
    age_length: FilePath | None = None,
    doitall: FilePath | None = None,
    force: bool = False,
) -> Path:
    """Write `out/model.toml` and copies of the data files. Returns the model file's path.

    The model starts at a .par file's estimates, or at an .ini file's values with the phases of the script `doitall`.
    """
    check_free(out, force)
    runs = open_runs(frq, par_or_ini, tag, age_length, doitall)
    settings, par = translate_runs(runs, doitall or par_or_ini), runs[-1].par
    sources = " and ".join(Path(path).name for path in (par_or_ini, doitall) if path is not None)
    header = f"Imported from MULTIFAN-CL's {sources}."
    if par is not None and par.objective and doitall is None:
        settings["fit"] = {**settings.get("fit", {}), "phased": False}
        header += (
            f" That file records {par.n_parameters} parameters and an objective of {par.objective:.3f}, which "
            "`mfcl-jax evaluate` should give again (programs before 2.1.0.0 wrote it with the opposite sign)."
        )
    with together(sparing=[par_or_ini, doitall]):
        return write_model_folder(out, migrated(settings), header, multifan_files(frq, tag, age_length))


def translate_runs(runs: Sequence[Run], source: FilePath) -> Settings:
    """The last run's settings, with the phases that the earlier ones show."""
    final, stages = runs[-1], [translate_run(run) for run in runs]
    if refused := refused_flags(final):
        lines = "".join(f"\n  {line}" for line in refused.values())
        raise InputError(f"{source}: these active flags are not implemented, so nothing was imported:{lines}")
    early = {flag: line for run in runs[:-1] for flag, line in refused_flags(run).items()}
    notes = [f"Left out, since only early phases use it: {line}" for line in early.values()]
    if final.par is not None:
        notes += doubts(final.par)
    if len(runs) > 1:
        notes += add_phases(stages)
    for message in dict.fromkeys([*final.warnings, *notes]):
        warnings.warn(f"{source}: {message}", InputWarning, stacklevel=3)
    return stages[-1]


def translate_run(run: Run) -> Settings:
    settings: Settings = {"population": {"age_classes": run.ini.age_classes}}
    for process in processes():
        for name, section in process.translate(run).items():
            settings.setdefault(name, {}).update(plain(section))
    return settings
