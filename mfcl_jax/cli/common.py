"""The arguments, options and output that several commands share."""

import json
import sys
from collections.abc import Iterable, Mapping
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from mfcl_jax.results.fit import Fit

BAD_INPUT = 2
NOT_USABLE = 3
INTERRUPTED = 130


class Processor(StrEnum):
    CPU = "cpu"
    GPU = "gpu"


ModelFile = Annotated[Path, Argument(metavar="MODEL", help="The model file.")]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run folder.")]
Data = Annotated[
    Path | None, Option(metavar="DIR", help="Where the data files are. By default, beside the model file.")
]
Device = Annotated[Processor, Option(help="Where to compute.")]
OutRun = Annotated[Path, Option("--out", metavar="RUN", help="The run folder to write.")]
OutFolder = Annotated[Path, Option("--out", metavar="DIR", help="The folder to write.")]
Force = Annotated[bool, Option("--force", help="Replace what is there.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run the fits on this Dask scheduler, such as tcp://host:8786.")
]
Workers = Annotated[
    int | None,
    Option(
        metavar="N", min=1, help="How many fits run at once on this machine. By default, as cores and memory allow."
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]


def use_device(device: Processor) -> None:
    """For a command that loads no model."""
    from mfcl_jax.compute import devices

    devices.use_device(device)


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def print_doubts(fit: "Fit") -> None:
    """A run's warnings, for a command that builds on it."""
    print_warnings(f"{fit.folder} must not be used: {one}" if one in fit.faults else one for one in fit.warnings)


def print_rows(rows: Mapping[str, Any], as_json: bool = False) -> None:
    """Names and values, in two columns or as JSON."""
    if as_json:
        print(json.dumps(rows, indent=2))
        return
    width = max(map(len, rows), default=0)
    for name, value in rows.items():
        if isinstance(value, float):
            value = f"{value:,.2f}" if abs(value) >= 1000 else f"{value:.5g}"
        print(f"{name:<{width}}  {value}")


def print_columns(columns: Mapping[str, list[str]], text: int) -> None:
    """A table whose first `text` columns are set to the left, and the others to the right."""
    widths = [max(map(len, (heading, *cells))) for heading, cells in columns.items()]
    for row in (columns, *zip(*columns.values(), strict=True)):
        sides = ("<" if place < text else ">" for place in range(len(widths)))
        print("  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)))
