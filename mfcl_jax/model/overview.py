"""A model's size, in words and counts."""

import numpy as np

from mfcl_jax.model.assembly import Assembly
from mfcl_jax.observations.kinds import KINDS
from mfcl_jax.processes.fishing.build_conditioning import index_fisheries


def data_overview(model: Assembly) -> dict[str, str]:
    data, timeline, incidents = model.data, model.timeline, model.data.incidents
    missing = f"{np.isnan(incidents.catch).sum():,} without catch, {np.isnan(incidents.effort).sum():,} without effort"
    periods = f"{timeline.n_periods}, from {timeline.model_year[0]} to {timeline.model_year[-1]}"
    if timeline.model_year[0] != timeline.period_year[0]:
        periods += (
            f" (model years; the first period starts in month {timeline.period_month[0]} of {timeline.period_year[0]})"
        )
    rows = {
        "periods": periods,
        "age classes": str(model.spec.population.age_classes),
        **({"sexes": "2"} if model.spec.population.sexes == 2 else {}),
        "regions": str(len(data.regions)),
        "fisheries": str(len(data.fisheries)),
        "fishing incidents": f"{len(incidents):,} ({missing})",
    }
    for kind in KINDS:
        rows |= kind.describe(data)
    return rows


def parameter_overview(model: Assembly) -> dict[str, str]:
    rows = {
        name: f"{len(parameter.free):>6,} from phase {parameter.phase[parameter.phase > 0].min()}"
        for name, parameter in model.parameters.items()
        if len(parameter.free)
    }
    return {**rows, "free parameters": f"{model.n_parameters:>6,}"}


def fishery_coverage(model: Assembly) -> dict[str, list[str]]:
    """What each fishery contributes, as columns of text. A kind of data that no fishery has is left out."""
    data, incidents, fisheries = model.data, model.data.incidents, model.data.fisheries
    is_index = index_fisheries(model.context)[incidents.fishery]

    def totals(fishery: np.ndarray, amounts: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(fishery, amounts, minlength=len(fisheries))

    counts = {
        "with effort": totals(incidents.fishery, ~is_index & ~np.isnan(incidents.effort)),
        "index values": totals(incidents.fishery, is_index & ~np.isnan(incidents.catch + incidents.effort)),
    }
    for kind in KINDS:
        counts |= kind.by_fishery(data)
    years = [incidents.year[incidents.fishery == fishery] for fishery in range(len(fisheries))]
    catch = totals(incidents.fishery, np.nan_to_num(incidents.catch) * ~is_index)
    units = np.where(fisheries.catch_in_weight, "t", "fish")
    return {
        "fishery": [f"{row} {name}" if name != str(row) else name for row, name in enumerate(fisheries.names, 1)],
        "region": [data.regions.names[region] for region in fisheries.region],
        "years": [f"{own[0]}-{own[-1]}" for own in years],
        "dates": [f"{len(own):,}" for own in years],
        "total catch": [f"{total:,.0f} {unit}" if total else "-" for total, unit in zip(catch, units, strict=True)],
        **{name: [f"{one:,.0f}" if one else "-" for one in column] for name, column in counts.items() if column.any()},
    }
