"""The settings of a first model for a stock's tables: few parameters, so that a fit converges and can be sampled."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from mfcl_jax.data import Dataset
from mfcl_jax.errors import InputWarning
from mfcl_jax.inputs.defaults_at_age import age_settings, aged_fish, curve_by_age, guessed_curve_by_age
from mfcl_jax.inputs.defaults_by_sex import with_two_sexes
from mfcl_jax.spec.versions import MODEL_VERSION

USUAL_INDEX_SD = 0.2
DEVIATION_WEIGHT = 2.0  # A standard deviation of 0.5 in log recruitment.
TAKES_THE_LARGEST = 0.85  # A fishery whose large fish are this near the longest in any has a logistic curve.


def first_settings(data: Dataset, biology: dict[str, Any], conditioned_on: str | None = None) -> dict[str, Any]:
    """`biology` holds the sections from `population` to `stock_recruitment`."""
    is_index = looks_like_index(data)
    conditioned_on = conditioned_on or ("catch" if is_index.any() else "effort")
    sized = [kind for kind in ("lengths", "weights") if getattr(data, kind)]
    settings: dict[str, Any] = biology | {
        "format_version": MODEL_VERSION,
        # The stock-recruitment curve alone holds the deviations of total recruitment.
        "stock_recruitment": biology["stock_recruitment"] | {"penalty": DEVIATION_WEIGHT},
        "recruitment": biology.get("recruitment", {}) | {"penalties": {"size": 0, "annual_change": 0}},
        "selectivity": {"groups": _selectivity_groups(data, biology)},
        "catch": {"conditioned_on": catch_sources(data, conditioned_on, data.fisheries.names)},
        **{kind: {"likelihood": "multinomial", "sample_divisor": 10, "maximum_sample_size": 1000} for kind in sized},
    }
    if data.ages:
        settings["ages"] = age_settings(data, biology["population"]["age_classes"])
        if conditioned_on == "catch":
            settings["initial_population"] = {"mortality": "first_year", "recruitment": "on_curve"}
    if not sized and data.age_lengths is None and "growth" in biology:
        growth = biology["growth"].items()
        settings["growth"] = {
            name: given.get("start", given) if isinstance(given, dict) else given for name, given in growth
        }
    if len(data.regions) > 1:
        settings["recruitment"]["penalties"]["regional_size"] = DEVIATION_WEIGHT
        settings["movement"] = {"by_age": False}
    if is_index.any():
        settings["indices"] = _indices(data, is_index)
    if data.tags is not None:
        settings["tags"] = _tags(data, is_index)
    return with_two_sexes(data, settings)


def looks_like_index(data: Dataset) -> Bool[np.ndarray, " fishery"]:
    """MULTIFAN-CL's users enter an abundance index as a catch of 1, with its reciprocal as the effort."""
    incidents, count = data.incidents, len(data.fisheries)
    real = np.bincount(incidents.fishery[incidents.catch != 1], minlength=count)
    with_effort = np.bincount(incidents.fishery[incidents.effort > 0], minlength=count)
    return data.fisheries.is_index | ((real == 0) & (with_effort > 1))


def catch_sources(data: Dataset, wanted: str, names: Sequence[str]) -> str | dict[str, str]:
    """Mortality cannot be solved from a missing catch, so a fishery with one stays conditioned on effort."""
    fishery = data.incidents.fishery
    lacking = np.isnan(data.incidents.catch) & ~data.fisheries.is_index[fishery]
    gaps = [names[row] for row in np.unique(fishery[lacking])]
    return {"default": wanted} | dict.fromkeys(gaps, "effort") if wanted == "catch" and gaps else wanted


def _indices(data: Dataset, is_index: Bool[np.ndarray, " fishery"]) -> dict[str, Any]:
    """The model scales an index's variances to a mean of 1, so their mean in the table becomes its `sd`."""
    incidents, names = data.incidents, data.fisheries.names
    given = ~np.isnan(incidents.catch + incidents.precision) & data.fisheries.is_index[incidents.fishery]
    sd = {
        names[row]: float(f"{np.sqrt(incidents.precision[given & (incidents.fishery == row)].mean()):.4g}")
        for row in np.unique(incidents.fishery[given])
    }
    listed = [names[row] for row in np.flatnonzero(is_index)]
    settings: dict[str, Any] = {"fisheries": listed, "sd": {"default": USUAL_INDEX_SD, **sd} if sd else USUAL_INDEX_SD}
    if len(sd) == len(listed):
        return settings | {"variance_by_precision": True}
    return settings | ({"variance_by_precision": {"default": False, **dict.fromkeys(sd, True)}} if sd else {})


def _tags(data: Dataset, is_index: Bool[np.ndarray, " fishery"]) -> dict[str, Any]:
    """The vague prior on each reporting rate is written out, since the user should replace it if they can."""
    names = np.array(data.fisheries.names)
    reporting = [{"fisheries": [name], "prior_mean": 0.5, "prior_weight": 17} for name in names[~is_index].tolist()]
    if is_index.any():
        reporting.append({"fisheries": names[is_index].tolist(), "rate": 0.5})
    return {
        "by_age": False,
        "reporting": reporting,
        "dispersion": [{"fisheries": "all"}],
        "mixing": {"steps": 1, "fitted": False},
        "pooling": {"after_periods": max(3 * data.calendar.periods_per_year, 6)},
    }


def _selectivity_groups(data: Dataset, biology: dict[str, Any]) -> list[dict[str, Any]]:
    """A curve for each fishery that has samples, started from their lengths or else their ages. Others borrow one."""
    names, by_length = data.fisheries.names, "growth" in biology and data.lengths.bins.count > 0
    sized = _sampled_lengths(data, biology["weight_at_length"]) if by_length else np.zeros((len(names), 0))
    aged = aged_fish(data, biology["population"]["age_classes"])
    fish, kinds = sized.sum(axis=1) + aged.sum(axis=1), "size or age" if data.ages else "size"
    if not fish.any():
        _warn("there are no size samples, so selectivity is fixed at a guess; set it under [[selectivity.groups]]")
        guess = {"by": "length", **_guessed_curve(data, biology)} if by_length else guessed_curve_by_age(biology)
        return [{"fisheries": names, "form": "logistic", **guess}]
    members = {row: [names[row]] for row in np.flatnonzero(fish).tolist()}
    for row in np.flatnonzero(fish == 0).tolist():
        nearby = fish * (data.fisheries.region == data.fisheries.region[row])
        lender = int((nearby if nearby.any() else fish).argmax())
        members[lender].append(names[row])
        _warn(f"{names[row]!r} has no {kinds} samples, so it shares the selectivity of {names[lender]!r}; is that apt?")
    return [
        {"fisheries": own, **(_curve_by_length(data, sized, row) if sized[row].any() else curve_by_age(aged, row))}
        for row, own in members.items()
    ]


def _curve_by_length(data: Dataset, counts: Float[np.ndarray, "fishery bin"], row: int) -> dict[str, Any]:
    bins, fish = data.lengths.bins, counts.sum(axis=1)
    reached = counts.cumsum(axis=1)[..., None] >= fish[:, None, None] * [0.25, 0.5, 0.75, 0.99]
    # Starts keep clear of the bounds, which are the first and last bins.
    small, middle, large, longest = bins.midpoints[reached.argmax(axis=1).clip(1, bins.count - 2)].T
    width = np.maximum(large - small, max(2, bins.count / 20) * bins.width)
    flat_topped = longest[row] >= TAKES_THE_LARGEST * longest[fish > 0].max()
    form, position, start = ("logistic", "midpoint", small) if flat_topped else ("double_normal", "peak", middle)
    starts = {position: {"start": round(start[row], 3)}, "width": {"start": round(width[row], 3)}}
    return {"form": form, "by": "length", "shrinkage": 1, **starts}


def _guessed_curve(data: Dataset, biology: dict[str, Any]) -> dict[str, float]:
    """Fish are caught as they mature, or else from the middle of the bins."""
    edges = data.lengths.bins.edges
    midpoint = biology["reproduction"].get("maturity_curve", {}).get("inflection", edges.mean())
    return {"midpoint": float(midpoint), "width": float(np.ptp(edges) / 10)}


def _sampled_lengths(data: Dataset, weight_at_length: dict[str, float]) -> Float[np.ndarray, "fishery bin"]:
    """All of each fishery's sampled fish, with weights turned into lengths."""
    bins, fishery = data.lengths.bins, data.incidents.fishery
    counts = np.zeros((len(data.fisheries), bins.count))
    np.add.at(counts, fishery[data.lengths.incident], data.lengths.counts)
    if data.weights is not None:
        length = (data.weights.bins.midpoints / weight_at_length["scale"]) ** (1 / weight_at_length["exponent"])
        length_bin = bins.holding(length.clip(*bins.midpoints[[0, -1]]))
        np.add.at(counts, (fishery[data.weights.incident, None], length_bin), data.weights.counts)
    return counts


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=4)
