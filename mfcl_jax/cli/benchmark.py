"""The command that measures speed and memory."""

import json as json_format
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import mfcl_jax
from mfcl_jax.cli.common import NOT_USABLE, Data, Json, Processor, print_rows
from mfcl_jax.errors import InputError


def benchmark(
    models: Annotated[
        list[str] | None,
        Argument(metavar="[MODEL]...", help="A model file. With --out, also folders of MULTIFAN-CL's files, or names."),
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Run the suite, and write its results here.")] = None,
    steps: Annotated[
        str | None,
        Option(metavar="A,B", help="Of gradient, batch, fit, hessian, sample and scaling.  [default: all but scaling]"),
    ] = None,
    mfcl: Annotated[Path | None, Option(metavar="PATH", help="Time this MULTIFAN-CL program too.")] = None,
    max_minutes: Annotated[float | None, Option(help="When the sampler is told to stop.  [default: 10]")] = None,
    compare: Annotated[
        tuple[Path, Path] | None, Option(metavar="OLD NEW", help="Only compare two results of the suite.")
    ] = None,
    data: Data = None,
    device: Annotated[
        Processor | None, Option(help="Where to compute. By default the CPU, and for the suite any GPU as well.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Take only the measurements that DIR lacks.")] = False,
    force: Annotated[bool, Option("--force", help="Take these measurements again, and keep DIR's others.")] = False,
    json: Json = False,
) -> None:
    """Time one model's compilation and gradient, or with --out run the whole suite. Exits 3 if a step of it fails.

    Example: mfcl-jax benchmark m/model.toml --json

    Example: mfcl-jax benchmark example --steps gradient,fit --out timings
    """
    chosen = None if steps is None else [step.strip() for step in steps.split(",")]
    for_suite = _given(steps=chosen, mfcl=mfcl, max_minutes=max_minutes, resume=resume or None, force=force or None)
    if compare is not None:
        if for_suite or _given(models=models or None, out=out, data=data, device=device):
            raise InputError("--compare measures nothing, and goes only with --json")
        _compare(*compare, json)
    elif out is not None:
        _run_suite(models or [], out, for_suite | _given(data=data, device=device and device.value), json)
    elif for_suite or len(models or []) != 1:
        raise InputError("give one MODEL to time its gradient, or --out DIR to run the suite")
    else:
        from mfcl_jax.studies.timing import time_gradient

        assert models is not None
        print_rows(time_gradient(mfcl_jax.load(models[0], data, device=device or Processor.CPU)), json)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _run_suite(models: list[str], out: Path, options: dict[str, Any], as_json: bool) -> None:
    from mfcl_jax.benchmarking import suite
    from mfcl_jax.benchmarking.results import RESULTS

    measured = suite.benchmark(models, out=out, **options)
    text = (out / (RESULTS if as_json else suite.TABLES)).read_text(encoding="utf-8")
    print(text if as_json else f"{text}\nResults are in {out}")
    if "error" in measured:
        raise typer.Exit(NOT_USABLE)


def _compare(old: Path, new: Path, as_json: bool) -> None:
    from mfcl_jax.benchmarking.results import Results
    from mfcl_jax.benchmarking.tables import comparison, comparison_page

    both = Results.read(old), Results.read(new)
    print(json_format.dumps(comparison(*both), indent=2) if as_json else comparison_page(*both))
