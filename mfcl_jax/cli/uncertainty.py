"""The commands that add uncertainty to a run."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

import mfcl_jax
from mfcl_jax.cli.common import NOT_USABLE, Device, Force, Processor, RunFolder, print_doubts
from mfcl_jax.cli.fitting import Resume

if TYPE_CHECKING:
    import pandas as pd


def hessian(run: RunFolder, device: Device = Processor.CPU, force: Force = False) -> None:
    """Add standard errors and 95% intervals to a run's tables. Exits 3 if they should not be relied on.

    Example: mfcl-jax hessian run
    """
    fit = mfcl_jax.open_run(run, device=device)
    print_doubts(fit)
    uncertainty = fit.uncertainty(force=force)
    _print(uncertainty.status, uncertainty.message, run)
    if not uncertainty.reliable:
        raise typer.Exit(NOT_USABLE)


def sample(
    run: RunFolder,
    chains: Annotated[int | None, Option(help="How many chains.  [default: 4]")] = None,
    seed: Annotated[int | None, Option(help="The same seed repeats a CPU's draws.  [default: 0]")] = None,
    warmup: Annotated[int | None, Option(help="Iterations that tune each chain.  [default: 250]")] = None,
    min_draws: Annotated[int | None, Option(help="The fewest draws in each chain.  [default: 100]")] = None,
    max_draws: Annotated[int | None, Option(help="The most draws in each chain.  [default: 3000]")] = None,
    max_minutes: Annotated[float | None, Option(help="Stop after this long, once there are some draws.")] = None,
    target_acceptance: Annotated[float | None, Option(help="Higher takes shorter steps.  [default: 0.75]")] = None,
    metric: Annotated[str | None, Option(help="dense, block or low_rank. By default, chosen by size.")] = None,
    log_likelihood: Annotated[bool, Option("--log-likelihood", help="Add it for each observation and draw.")] = False,
    predictive: Annotated[int, Option(min=0, help="Add this many simulated data sets for each chain.")] = 0,
    device: Device = Processor.CPU,
    resume: Resume = False,
    force: Force = False,
) -> None:
    """Draw from the posterior by NUTS, and write RUN/posterior.nc. Exits 3 if the draws must not be used.

    Example: mfcl-jax sample run
    """
    from mfcl_jax.studies import posterior_checks

    given = {"chains": chains, "seed": seed, "warmup": warmup, "min_draws": min_draws, "max_draws": max_draws}
    given |= {"max_minutes": max_minutes, "target_acceptance": target_acceptance, "metric": metric}  # type: ignore[dict-item]
    settings: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    fit = mfcl_jax.open_run(run, device=device)
    print_doubts(fit)
    posterior = fit.sample(resume=resume, force=force, **settings)
    if log_likelihood:
        posterior_checks.add_log_likelihood(fit)
    if predictive:
        posterior_checks.add_predictive(fit, predictive, seed or 0)
    unusable = ["The fit must not be used, and nor must these draws:", *fit.faults] if fit.faults else []
    _print(posterior.status.drop(columns="mean"), "\n".join([*unusable, posterior.message]), run)
    if fit.faults or not posterior.converged:
        raise typer.Exit(NOT_USABLE)


def _print(table: "pd.DataFrame", message: str, run: Path) -> None:
    from mfcl_jax.results.display import short_number

    print(table.rename_axis(None).to_string(float_format=short_number, na_rep=""))
    print(f"\n{message}\n\nResults are in {run}")
