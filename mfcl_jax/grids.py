"""Run a sensitivity grid, from its file to its report."""

from collections.abc import Mapping
from pathlib import Path

from mfcl_jax.compute.devices import use_device
from mfcl_jax.formats.atomic import write_text
from mfcl_jax.formats.overwriting import check_inputs_are_spared
from mfcl_jax.model.build import Builder
from mfcl_jax.report.grid_page import render_grid
from mfcl_jax.report.page import REPORT
from mfcl_jax.studies.grid.fitting import fit_grid
from mfcl_jax.studies.grid.plan import read_plan
from mfcl_jax.studies.grid.result import TABLE_FILES, Grid
from mfcl_jax.studies.jobs import Runner
from mfcl_jax.studies.jobs.folder import holding_study, job_folders


def run_grid(
    path: str | Path,
    out: str | Path,
    *,
    data: str | Path | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    device: str | None = None,
    builders: Mapping[str, Builder] | None = None,
    force: bool = False,
    progress: bool = True,
) -> Grid:
    """Fit every member of a grid, and write their table, their ensemble and a report.

    Members that `out` already holds, finished and unchanged, are kept.

    Args:
        path: The grid file.
        out: The folder to write.
        data: The folder of the data files. By default each is found from the file that names it.
        scheduler: The address of a Dask scheduler. Without it, the fits run on this machine.
        workers: How many fits run at once on this machine. By default as cores and memory allow; 1 uses this process.
        device: "cpu" or "gpu": that of the scheduler's workers if there is one, and otherwise of this process.
        builders: Your own processes and terms, by name, for every member.
        force: Fit finished members again, and write in a folder that holds something else.
        progress: Show it on standard error.
    """
    if device is not None and scheduler is None:
        use_device(device)
    folder, runner = Path(out), Runner(out, scheduler, workers, device, force, progress)
    plan = read_plan(Path(path), data, builders)
    fitted = [plan.base, *plan.jobs] if plan.grid.start_from == "base" else plan.jobs
    outputs = [*(folder / name for name in (*TABLE_FILES, REPORT)), *job_folders(folder, fitted)]
    check_inputs_are_spared(outputs, plan.inputs)
    with holding_study(folder):
        with runner:
            grid = fit_grid(plan, runner)
        grid.write_tables()
        (folder / REPORT).unlink(missing_ok=True)  # So that an earlier report never stands beside these tables.
        write_text(folder / REPORT, render_grid(grid))
    return grid
