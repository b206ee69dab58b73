"""The command that gives the distribution of steepness for a life history."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mfcl_jax.cli.common import Device, Json, Processor, print_rows, use_device


def steepness(
    file: Annotated[Path, Argument(metavar="FILE.toml", help="A life history and its scenarios.")],
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the distribution: .png, .svg or .pdf.")] = None,
    device: Device = Processor.CPU,
    as_json: Json = False,
) -> None:
    """Compute the distribution of steepness from a life history.

    Example: mfcl-jax steepness models/steepness-pacific-bluefin.toml --plot steepness.png
    """
    from mfcl_jax.lifehistory.steepness import steepness_distribution

    use_device(device)
    result = steepness_distribution(file)
    spec = result.spec
    if plot is not None:
        from mfcl_jax.report.steepness import save_steepness_figure

        save_steepness_figure(result, plot)
    if not as_json:
        table = result.table().to_string(
            index=False, float_format="{:.6f}".format, formatters={"gamma_shape": "{:g}".format}
        )
        print(f"{spec.title or file}\n\n{table}\n")
        print(f"The {spec.form.replace('_', '-')} form over all scenarios, with a {spec.interval:.0%} interval:")
    print_rows(result.summary(), as_json)
