"""The command that runs a sensitivity grid."""

from pathlib import Path
from typing import Annotated

import typer

import mfcl_jax
from mfcl_jax.cli.common import NOT_USABLE, Data, Device, Force, OutFolder, Processor, Scheduler, Workers, print_rows
from mfcl_jax.errors import InputError


def grid(
    file: Annotated[Path, typer.Argument(metavar="GRID", help="The grid file.")],
    out: OutFolder,
    data: Data = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    device: Device = Processor.CPU,
    resume: Annotated[bool, typer.Option("--resume", help="Go on after an interruption, as any rerun does.")] = False,
    force: Force = False,
) -> None:
    """Fit a grid of models, and write DIR/grid.csv, their ensemble and a report. Exits 3 if any is left out.

    A rerun does only what is missing or changed.

    Example: mfcl-jax grid models/grid-example.toml --out grid
    """
    from mfcl_jax.results.display import short_number

    if resume and force:
        raise InputError("--resume keeps finished members and --force fits them again; give only one")
    result = mfcl_jax.run_grid(file, out, data=data, scheduler=scheduler, workers=workers, device=device, force=force)
    intervals = result.ensemble[["median", "lower", "upper"]].rename_axis(None)
    print(intervals.to_string(float_format=short_number, na_rep=""), end="\n\n")
    print_rows({f"Probability: {name}": value for name, value in result.risks["probability"].items()})
    print(f"\n{result.message}\n\nResults are in {out}")
    if not result.complete:
        raise typer.Exit(NOT_USABLE)
