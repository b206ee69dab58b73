"""The files of an export, under the names by which FLR4MFCL's `finalPar` and `finalRep` find a run's last phase."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import make_folder, together, write_text
from mfcl_jax.multifan.export.likelihoods import LISTED_DATA, format_likelihoods
from mfcl_jax.multifan.export.par import Results, par_files
from mfcl_jax.multifan.export.plot_rep import format_plot_rep
from mfcl_jax.multifan.export.report import PLOT_REP, plot_report
from mfcl_jax.multifan.export.size_fits import format_size_fit, listed_samples
from mfcl_jax.multifan.files.par_writer import SIGNATURE
from mfcl_jax.processes.prediction import KG_PER_TONNE

LAST_PHASE = 99
_OF_A_PHASE = re.compile(r"([0-9]{2})\.par|plot-([0-9]{2})\.par\.rep")


@dataclass(frozen=True)
class Export:
    """The text of each file; the folder's files that would be mistaken for this export's; and what it leaves out."""

    files: dict[Path, str]
    outdated: list[Path]
    remarks: list[str]

    @property
    def paths(self) -> list[Path]:
        return [*self.files, *self.outdated]

    def write(self, force: bool) -> None:
        if not force and (taken := [path for path in self.paths if path.exists()]):
            raise InputError(f"{taken[0]}: it exists already; give --force to replace it")
        make_folder(self.paths[0].parent)
        with together():
            for path, text in self.files.items():
                write_text(path, text)
        for path in self.outdated:
            path.unlink()


def prepare_export(results: Results, folder: Path) -> Export:
    model, prediction = results.model, results.prediction
    report = format_plot_rep(plot_report(model, prediction))
    phase = _phase(results, folder)
    files = {PLOT_REP: report, f"plot-{phase:02d}.par.rep": report}
    remarks: list[str] = []
    par = f"{phase:02d}.par"
    try:
        of_par, remarks = par_files(results, par)
        files |= of_par
    except InputError as error:
        remarks.append(f"{par} was not written: {error}")
        if others := [path.name for path in folder.glob("[0-9][0-9].par") if path.name != par]:
            remarks.append(f"scripts will read {max(others)} in its place, which is not of this run")
    for measure in ("length", "weight"):
        if len(listed_samples(model, measure)):
            files[f"{measure}.fit"] = format_size_fit(model, prediction, measure)
    files |= {"catch.rep": _format_catch_rep(results), "test_plot_output": format_likelihoods(results)}
    if unlisted := [name for name in model.data_components if name not in LISTED_DATA]:
        remarks.append(f"test_plot_output has no section for the likelihood of {', '.join(unlisted)}")
    outdated = [
        folder / name for name in (par, "length.fit", "weight.fit") if name not in files and (folder / name).is_file()
    ]
    return Export({folder / name: text for name, text in files.items()}, outdated, remarks)


def _phase(results: Results, folder: Path) -> int:
    """The last in the folder: it may be that of an earlier export, but it follows those of MULTIFAN-CL's own files."""
    imported = results.model.spec.imported
    phase = imported.par.phase if imported and imported.par else 1
    for path in folder.iterdir() if folder.is_dir() else ():
        if (match := _OF_A_PHASE.fullmatch(path.name)) and path.is_file():
            phase = max(phase, int(match[1] or match[2]) + (SIGNATURE.encode() not in path.read_bytes()))
    if phase > LAST_PHASE:
        raise InputError(f"{folder}: it holds MULTIFAN-CL's phase {LAST_PHASE}, which none can follow; choose another")
    return phase


def _format_catch_rep(results: Results) -> str:
    """Predicted tonnes by period, whatever the unit of a fishery's catch."""
    model, prediction, timeline = results.model, results.prediction, results.model.timeline
    weight = np.asarray(prediction.schedules.weight)[timeline.stage[timeline.incident_step]]
    tonnes = np.zeros((len(model.data.fisheries), timeline.n_periods))
    place = model.data.incidents.fishery, timeline.period[timeline.incident_step]
    np.add.at(tonnes, place, (np.asarray(prediction.catch_at_age) * weight).sum(axis=1) / KG_PER_TONNE)
    total, *rows = ("".join(f" {value:.8g}" for value in row) for row in (tonnes.sum(axis=0), *tonnes))
    return "\n".join(["# Total catch by year", total, "# Catch by year (across) by fishery (down)", *rows]) + "\n"
