"""The command for yield per recruit."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from mfcl_jax import lifehistory
from mfcl_jax.cli.common import Device, Json, Processor, print_rows, use_device
from mfcl_jax.cli.tables import Plot, as_text, for_json
from mfcl_jax.errors import InputError

if TYPE_CHECKING:
    from mfcl_jax.lifehistory.per_recruit import YieldPerRecruit

SHOWN_MULTIPLIERS = [0.5, 1.0, 2.0, 5.0, 10.0]


class Formula(StrEnum):
    BARANOV = "baranov"
    START_OF_CLASS = "start_of_class"
    OWN_SURVIVAL = "own_survival"


class Unit(StrEnum):
    KG = "kg"
    LB = "lb"


def ypr(
    source: Annotated[
        Path, Argument(metavar="FILE.csv|RUN", help="A table of weight (kg), m and f by age class, or a run folder.")
    ],
    region: Annotated[int | None, Option(metavar="N", help="A run's region, or a table's column f_regionN.")] = None,
    years: Annotated[
        tuple[int, int] | None, Option(metavar="FIRST LAST", help="Average a run's F over these years.")
    ] = None,
    formula: Annotated[
        Formula, Option(help="The catch equation. The others are those of Sibert (2015).")
    ] = Formula.BARANOV,
    plus_group: Annotated[
        bool | None, Option(help="Whether the last class holds all older fish. By default, only in a run.")
    ] = None,
    unit: Annotated[Unit | None, Option(help="Of the results. By default kg, or lb for a column weight_lb.")] = None,
    added_peak: Annotated[
        float | None, Option(help="Add a fishery on small fish, whose highest F is this times the highest now.")
    ] = None,
    added_class: Annotated[float | None, Option(help="The age class that it fishes hardest. By default 4.")] = None,
    added_spread: Annotated[float | None, Option(help="Its standard deviation of log age. By default 0.7.")] = None,
    multiply_added_only: Annotated[
        bool, Option("--multiply-added-only", help="Apply the F multiplier to the added fishery alone.")
    ] = False,
    plot: Plot = None,
    device: Device = Processor.CPU,
    as_json: Json = False,
) -> None:
    """Compute yield per recruit against fishing mortality and weight at first capture.

    Example: mfcl-jax ypr mortality.csv --plot ypr.png
    """
    use_device(device)
    shape: dict[str, Any] = {
        "modal_class": added_class,
        "spread": added_spread,
        "multiplied_alone": multiply_added_only or None,
    }
    shape = {name: value for name, value in shape.items() if value is not None}
    if shape and added_peak is None:
        raise InputError("the options of an added fishery need --added-peak")
    result = lifehistory.yield_per_recruit(
        source,
        region=region,
        years=years,
        formula=formula.value,
        plus_group=plus_group,
        added=None if added_peak is None else lifehistory.SmallFishFishery(added_peak, **shape),
        unit=None if unit is None else unit.value,
    )
    if plot is not None:
        from mfcl_jax.report.figure_file import save_figure
        from mfcl_jax.report.per_recruit import per_recruit_figure

        save_figure(lambda: per_recruit_figure(result), plot)
    if as_json:
        print_rows(summary_for_json(result), as_json)
        return
    by_class = result.at_age[["weight", "m", "f"]].reset_index()[: result.surface.sizes["first_weight"]]
    for multiplier in SHOWN_MULTIPLIERS:
        by_class[f"F x {multiplier:g}"] = result.surface.sel(multiplier=multiplier).to_numpy()
    print(f"Yield per recruit ({result.unit}) if each age class were the first caught, at multiples of F:\n")
    print(f"{as_text(by_class, index=False)}\n\n{summary_as_text(result)}")


def summary_for_json(result: "YieldPerRecruit") -> dict[str, Any]:
    """The estimates by name. Any errors and limits follow, under the name of each statistic."""
    statistics = {name: for_json(column) for name, column in result.summary.dropna(how="all", axis="columns").items()}
    return {**statistics.pop("estimate"), "unit": result.unit} | {str(name): each for name, each in statistics.items()}


def summary_as_text(result: "YieldPerRecruit") -> str:
    best = result.summary["estimate"]
    verdict = "No size limit raises the yield."
    if best["best_first_class"] > 1:
        limit = f"{best['best_first_weight']:.4g} {result.unit}"
        verdict = f"Sparing the age classes below {limit} raises the yield by {100 * best['best_gain']:.3g}%."
    if best.isna()["multiplier_at_f_max"]:
        verdict += " There is no F_max: the yield has no peak against F."
    return f"{as_text(result.summary)}\n\n{verdict}"
