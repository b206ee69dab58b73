"""A MULTIFAN-CL assessment, as the settings of a model."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mfcl_jax.data import Dataset
from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats.text import FilePath
from mfcl_jax.multifan.files.dataset import multifan_files
from mfcl_jax.multifan.files.ini import read_ini
from mfcl_jax.multifan.files.par import is_par
from mfcl_jax.multifan.importer import projection, versions
from mfcl_jax.multifan.importer.editable import editable
from mfcl_jax.multifan.importer.kept_run import kept_run
from mfcl_jax.multifan.importer.phases import add_phases
from mfcl_jax.multifan.importer.regional_scaling import with_regional_scaling
from mfcl_jax.multifan.importer.run import Run, Settings, plain
from mfcl_jax.multifan.importer.sources import open_runs
from mfcl_jax.multifan.importer.starts import at_ini, take_starts
from mfcl_jax.multifan.importer.table import processes, refused_flags
from mfcl_jax.multifan.importer.without import leave_out
from mfcl_jax.spec.versions import migrated


@dataclass(frozen=True)
class Translation:
    """`files` hold the `data`, and are by their keys in `[data]`. `scenario` stands for any projection years.

    `refusal` starts the message if the settings prove not to suit the data.
    """

    settings: Settings
    header: str
    data: Dataset
    files: dict[str, Path]
    scenario: Settings | None
    refusal: str


def translate_assessment(
    frq: FilePath,
    par_or_ini: FilePath,
    tag: FilePath | None = None,
    age_length: FilePath | None = None,
    doitall: FilePath | None = None,
    ini: FilePath | None = None,
    without: Sequence[str] = (),
) -> Translation:
    """The arguments are those of `import_assessment`."""
    if ini is not None and doitall is not None:
        raise InputError("give --ini, for a .par file's settings, or --doitall, for a script's; but not both")
    if ini is not None and not is_par(par_or_ini):
        raise InputError(f"{par_or_ini}: --ini goes with a .par file, which gives the settings")
    runs, left_out = leave_out(open_runs(frq, par_or_ini, tag, age_length, doitall), without)
    data = with_regional_scaling(runs[-1], frq)
    runs = [replace(each, data=data) for each in runs]
    run, source = runs[-1], doitall or par_or_ini
    settings = translate_runs([projection.historical(each) for each in runs], source)
    names = " and ".join(Path(path).name for path in (par_or_ini, doitall, ini) if path is not None)
    header, record = f"Imported from MULTIFAN-CL's {names}.", Settings(source=names)
    if left_out:
        record["without"] = left_out
    if ini is not None:
        start = versions.modernise_ini(read_ini(ini, run.shape), run.program)
        take_starts(settings, translate_run(at_ini(projection.historical(run), start)))
    elif run.par is not None and run.par.objective and doitall is None:
        settings["fit"] = {**settings.get("fit", {}), "phased": False}
        header += f" That file records {run.par.n_parameters} parameters."
        record["objective"] = versions.recorded_objective(run.par)
        record["likeliest_cause"] = _likeliest_cause(run, left_out)
    record["par"] = kept_run(projection.historical(run), par_or_ini, len(runs))
    scenario = projection.scenario(run, settings, source)
    refusal = f"{source}: its settings do not make a valid model, so nothing was imported"
    settings = editable(migrated(settings), run.data, refusal) | {"imported": record}
    return Translation(settings, header, run.data, multifan_files(frq, tag, age_length), scenario, refusal)


def _likeliest_cause(run: Run, left_out: Sequence[str]) -> str:
    """Why the objective might not be the one that the run records."""
    if left_out:
        return f"the import left out {', '.join(left_out)}, as --without asked"
    if run.shape.tag_groups and run.data.tags is None:
        return "the run has tags, but no tag file was imported"
    return next(iter(run.differences), None) or versions.other_program(run.program)


def translate_runs(runs: Sequence[Run], source: FilePath) -> Settings:
    """The last run's settings, with the phases that the earlier ones show."""
    final, stages = runs[-1], [translate_run(run) for run in runs]
    if refused := refused_flags(final):
        lines, (kind, number) = "".join(f"\n  {line}" for line in refused.values()), next(iter(refused))
        raise InputError(
            f'{source}: these active flags are not implemented, so nothing was imported. `--without "{kind} {number}"` '
            f"leaves one out, which changes the model:{lines}"
        )
    early = {flag: line for run in runs[:-1] for flag, line in refused_flags(run).items()}
    notes = [f"Left out, since only early phases use it: {line}" for line in early.values()]
    for doubt in () if final.par is None else versions.doubts(final.par):
        final.differ(doubt)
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
