"""The commands that add uncertainty to a run."""

import typer

import mfcl_jax
from mfcl_jax.cli.common import NOT_CONVERGED, Device, Force, Processor, RunFolder


def hessian(run: RunFolder, device: Device = Processor.CPU, force: Force = False) -> None:
    """Add standard errors and 95% intervals to a run's tables. Exits 3 if they should not be relied on.

    Example: mfcl-jax hessian run
    """
    uncertainty = mfcl_jax.open_run(run, device=device).uncertainty(force=force)
    print(uncertainty.status.rename_axis(None).to_string(float_format=_figure, na_rep=""))
    print(f"\n{uncertainty.message}\n\nResults are in {run}")
    if not uncertainty.reliable:
        raise typer.Exit(NOT_CONVERGED)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"
