"""The command that estimates mortality by size from tags alone."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from mfcl_jax import lifehistory
from mfcl_jax.cli.common import NOT_USABLE, Device, Json, Processor, print_rows, use_device
from mfcl_jax.cli.tables import Plot, as_text, for_json, records
from mfcl_jax.cli.ypr import summary_as_text, summary_for_json
from mfcl_jax.errors import InputError


def tag_attrition(
    releases: Annotated[Path, Argument(metavar="RELEASES.csv", help="A table of length and count.")],
    recaptures: Annotated[
        Path, Argument(metavar="RECAPTURES.csv", help="One of length at release, days at liberty, and perhaps count.")
    ],
    groups: Annotated[str, Option(metavar="L1,L2,...", help="The smallest length of each size group.")],
    linf: Annotated[float, Option(help="The asymptotic length.")],
    k: Annotated[float, Option("--k", help="The growth rate per year.")],
    period_days: Annotated[float, Option(help="Count recaptures in periods of this many days.")] = 10.0,
    max_days: Annotated[
        float | None, Option(help="How long every release was followed. By default, to the last recapture.")
    ] = None,
    excluded_periods: Annotated[int, Option(help="First periods that are not fitted, while the tags mix.")] = 0,
    retention: Annotated[float, Option(help="The share of tags kept at first, times the share reported.")] = 1.0,
    shedding: Annotated[float, Option(help="The rate per year at which tags are lost later.")] = 0.0,
    smoothing: Annotated[float, Option(help="The weight of the penalty on bends in log M.")] = 10.0,
    weight_at_length: Annotated[
        tuple[float, float] | None,
        Option(metavar="SCALE EXPONENT", help="Weight in kg from length. With it, yield per recruit follows."),
    ] = None,
    plot: Plot = None,
    device: Device = Processor.CPU,
    as_json: Json = False,
) -> None:
    """Estimate natural and fishing mortality by size group from tag releases and recaptures.

    Example: mfcl-jax tag-attrition releases.csv recaptures.csv --groups 20,50,80 --linf 166.4 --k 0.25
    """
    use_device(device)
    try:
        edges = [float(edge) for edge in groups.split(",")]
    except ValueError:
        raise InputError(f"--groups: found {groups!r}, expected lengths separated by commas") from None
    result = lifehistory.fit_tag_attrition(
        releases,
        recaptures,
        groups=edges,
        linf=linf,
        k=k,
        period_days=period_days,
        max_days=max_days,
        excluded_periods=excluded_periods,
        retention=retention,
        shedding=shedding,
        smoothing=smoothing,
    )
    per_recruit = None
    if weight_at_length is not None and result.converged:
        per_recruit = lifehistory.yield_per_recruit(result.cohort(*weight_at_length))
    if plot is not None:
        from mfcl_jax.report.figure_file import save_figure
        from mfcl_jax.report.per_recruit import attrition_figure

        save_figure(lambda: attrition_figure(result, per_recruit), plot)
    if as_json:
        output: dict[str, Any] = {
            "converged": result.converged,
            "message": result.message,
            "rates": records(result.rates),
        }
        output |= for_json({"objective": result.objective, "dispersion": result.dispersion})
        print_rows(output | ({} if per_recruit is None else {"per_recruit": summary_for_json(per_recruit)}), as_json)
    else:
        print(f"Rates per year, with 95% limits:\n\n{as_text(result.rates.reset_index(), index=False)}\n")
        print(f"{result.message} The errors assume a dispersion of 1, and it is {result.dispersion:.2f}.")
        if per_recruit is not None:
            print(f"\nYield per recruit (kg), by quarterly age class:\n\n{summary_as_text(per_recruit)}")
    if not result.converged:
        raise typer.Exit(NOT_USABLE)
