"""The usual mistakes in data that are valid as they stand. Each is a suspicion, so none stops a fit."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mfcl_jax.data.coarse_sizes import coarse_sizes
from mfcl_jax.model.age_mistakes import mistakes_in_ages
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.catch_record import holes_in_catches
from mfcl_jax.model.life_history import starting_schedules, unlikely_life_history
from mfcl_jax.model.sex_mistakes import sexes_not_told_apart
from mfcl_jax.model.wording import fishery_name, listing
from mfcl_jax.observations.sexes import together
from mfcl_jax.processes.biology.schedules import Schedules
from mfcl_jax.processes.fishing.guesses import typical_weight
from mfcl_jax.processes.prediction import KG_PER_TONNE
from mfcl_jax.spec.sizes import SAMPLE_DIVISOR

MOST_TONNES_A_YEAR = 5e6
SUDDEN_FACTOR = 300  # Between kg and tonnes, or hooks and thousands of hooks, the factor is 1000.
STEADY_FACTOR = 10
STEADY_YEARS = 5
CONDITION_FACTORS = (0.05, 10)  # 100 g / cm^3, from an eel's to well above a sunfish's.
HEAVIEST_KG = 1000
PILED_SHARE = 0.1
RIGID_WEIGHT = 1e5  # A spread of 0.2%, which is more a constraint than a penalty.
FEWEST_EFFECTIVE_FISH = 10
LONGEST_GAP_YEARS = 15
STRAY_YEARS = 5  # From a lone first year to the rest of the data.


def likely_mistakes(model: Assembly, schedules: Schedules | None = None) -> list[str]:
    """Mortality and maturity are judged from `schedules`, which by default are those at the starting values."""
    checks = _catch_units, _changed_units, _size_units, _shares, _piled_samples, _idle_fisheries, _gaps, _no_trend
    return [
        *(message for check in checks for message in check(model)),
        *_weightless_samples(model),
        *_rigid_penalties(model),
        *mistakes_in_ages(model),
        *sexes_not_told_apart(model),
        *coarse_sizes(model.data),
        *holes_in_catches(model, _rough_tonnes(model)),
        *unlikely_life_history(model, starting_schedules(model) if schedules is None else schedules),
    ]


def _start(model: Assembly, name: str) -> float:
    return float(model.parameters[name].start)


def _kg(model: Assembly, length: float) -> float:
    with np.errstate(over="ignore"):
        return _start(model, "weight_at_length.scale") * np.power(length, _start(model, "weight_at_length.exponent"))


def _rough_tonnes(model: Assembly) -> np.ndarray:
    """What each incident removes, if a catch in fish is of half-grown ones."""
    data, incidents = model.data, model.data.incidents
    if model.spec.growth is None:
        typical_kg = typical_weight(model.context)
    else:
        typical_kg = _kg(model, (_start(model, "growth.first_length") + _start(model, "growth.last_length")) / 2)
    per_unit = np.where(data.fisheries.catch_in_weight, 1, typical_kg / KG_PER_TONNE)[incidents.fishery]
    removes = (model.context.on_effort | model.context.on_catch) & (incidents.catch > 0)
    return np.where(removes, incidents.catch * per_unit, 0)


def _catch_units(model: Assembly) -> Iterator[str]:
    data, incidents = model.data, model.data.incidents
    tonnes = np.zeros((len(data.fisheries), np.ptp(incidents.year) + 1))
    np.add.at(tonnes, (incidents.fishery, incidents.year - incidents.year[0]), _rough_tonnes(model))
    most = tonnes.max(axis=1)
    for fishery in np.flatnonzero(most):
        others = np.delete(most, fishery)
        dwarfs = np.count_nonzero(others) > 1 and most[fishery] > 100 * others.sum()
        if dwarfs or most[fishery] > MOST_TONNES_A_YEAR:
            unit = "tonnes, and not kg or fish" if data.fisheries.catch_in_weight[fishery] else "fish"
            amount = f"about {most[fishery]:,.0f} tonnes in one year" + ", over 100 times all the others" * bool(dwarfs)
            yield f"{fishery_name(data, fishery)} takes {amount}; is its catch in {unit}?"
    for fishery in np.flatnonzero(np.count_nonzero(tonnes, axis=1) >= STEADY_YEARS):
        year, next_most = tonnes[fishery].argmax(), np.sort(tonnes[fishery])[-2]
        if most[fishery] > max(STEADY_FACTOR * next_most, np.delete(tonnes.sum(axis=0), year).mean()):
            yield (
                f"{fishery_name(data, fishery)} takes {most[fishery] / next_most:,.0f} times as much in "
                f"{incidents.year[0] + year} as in any other year, and so large a catch can set the size of the stock; "
                "is it mistyped, or in another unit?"
            )


def _changed_units(model: Assembly) -> Iterator[str]:
    """A steady level that jumps to another. A fishery can boom or fade, but its catch and effort do so together."""
    incidents, run = model.data.incidents, 4
    for fishery in range(len(model.data.fisheries)):
        rows = np.flatnonzero((incidents.fishery == fishery) & (incidents.catch > 0))
        rated = rows[incidents.effort[rows] > 0]
        rows, effort = (rated, incidents.effort[rated]) if len(rated) else (rows, 1)
        if len(rows) >= 2 * run:
            runs = sliding_window_view(np.log(incidents.catch[rows] / effort), run)
            level, steady = runs.mean(axis=1), np.ptp(runs, axis=1) < np.log(STEADY_FACTOR)
            step = np.abs(level[run:] - level[:-run]) * (steady[run:] & steady[:-run])
            if step.max() > np.log(SUDDEN_FACTOR):
                what = "index" if model.data.fisheries.is_index[fishery] else "catch rate" if len(rated) else "catch"
                yield (
                    f"the {what} of {fishery_name(model.data, fishery)} changes about {np.exp(step.max()):,.0f}"
                    f"-fold around {incidents.year[rows[step.argmax() + run]]}; did a unit change?"
                )


def _size_units(model: Assembly) -> Iterator[str]:
    data = model.data
    if (at_age := model.spec.weight_at_age) is not None:
        if max(at_age.stock) > HEAVIEST_KG:
            yield f"weight_at_age goes up to {max(at_age.stock):,.0f} kg; is it in kg, and not grams?"
        return
    first, last = _start(model, "growth.first_length"), _start(model, "growth.last_length")
    if not CONDITION_FACTORS[0] < 1e5 * _kg(model, last) / last**3 < CONDITION_FACTORS[1]:
        yield f"weight_at_length makes a fish of {last:.0f} cm weigh {_kg(model, last):.3g} kg; is it for kg and cm?"
    if data.lengths.bins.count and not data.lengths.bins.first < last < data.lengths.bins.edges[-1] * 1.1:
        yield f"the oldest fish average {last:.0f} cm, outside the length bins ({data.lengths.bins}); are both in cm?"
    grown = {"cm": (data.lengths, first, last), "kg": (data.weights, _kg(model, first), _kg(model, last))}
    for unit, (samples, smallest, largest) in grown.items():
        if samples:
            mean = np.average(samples.bins.midpoints, weights=samples.counts.sum(axis=0))
            if not 0.8 * smallest < mean < 1.2 * largest:
                yield (
                    f"the sampled fish average {mean:.3g} {unit}, but the age classes run from {smallest:.3g} to "
                    f"{largest:.3g} {unit}; are the samples and growth in the same unit?"
                )


def _shares(model: Assembly) -> Iterator[str]:
    """A sample's weight in the fit comes from its number of fish, which proportions and percentages have lost."""
    data = model.data
    for kind, samples in (("length", data.lengths), ("weight", data.weights)):
        if not samples:
            continue
        fishery, total = data.incidents.fishery[samples.incident], samples.counts.sum(1)
        count, fractional = np.bincount(fishery), (samples.counts % 1 > 0).any(1)
        # The shares may be of one sex, of females and males, or of all an incident's fish.
        totals = np.array(
            [total, together(total, samples.partner), np.bincount(samples.incident, total)[samples.incident]]
        )
        # Samples that have been reweighted have any total by chance, and 100 if that is their limit.
        for whole, slack, least, name in ((1, 0.05, 0.2, "proportions"), (100, 1, 1, "percentages")):
            scaled = np.bincount(fishery, fractional & (np.abs(totals - whole) < slack).any(axis=0))
            rows = np.flatnonzero((scaled > 0) & (scaled >= np.maximum(least * count, np.minimum(count, 3))))
            if len(rows) and (whole == 1 or scaled[rows].sum() >= 3):
                yield (
                    f"{kind} samples of {listing([fishery_name(data, row) for row in rows])} each sum to {whole}, and "
                    f"are weighted as that many fish; are they {name}? Give the numbers of fish measured"
                )


def _weightless_samples(model: Assembly) -> Iterator[str]:
    """The Dirichlet-multinomial estimates its own weights, and is left out."""
    data, effective = model.data, []
    for key, samples in (("lengths", data.lengths), ("weights", data.weights)):
        settings = getattr(model.spec, key)
        if samples and settings.included:
            if settings.likelihood == "dirichlet_multinomial":
                return
            divisor = model.context.per_fishery(settings.sample_divisor, f"{key}.sample_divisor", SAMPLE_DIVISOR)
            size = np.minimum(samples.counts.sum(1), settings.maximum_sample_size)
            effective.append((size / divisor[data.incidents.fishery[samples.incident]]).sum())
    if effective and sum(effective) < FEWEST_EFFECTIVE_FISH:
        yield (
            f"all the size samples together count as only {sum(effective):.2g} fish, so they cannot show growth or "
            "selectivity; lower sample_divisor or raise maximum_sample_size, or fix those and set included = false"
        )


def _rigid_penalties(model: Assembly) -> Iterator[str]:
    for key in ("size", "change", "annual_change", "curvature"):
        if (weight := getattr(model.spec.recruitment.penalties, key)) > RIGID_WEIGHT:
            yield (
                f"recruitment.penalties.{key} = {weight:g} is a standard deviation of {(2 * weight) ** -0.5:.1g}, so "
                "the penalty shapes recruitment and the data cannot; lower it, or fix recruitment.deviations"
            )
    selectivity = model.spec.selectivity
    weights = {f"groups.{number}.shrinkage": group.shrinkage for number, group in enumerate(selectivity.groups, 1)}
    for key in ("second_differences", "third_differences"):
        by_fishery = model.context.per_fishery(getattr(selectivity.penalties, key), f"selectivity.penalties.{key}", 0)
        weights[f"penalties.{key}"] = by_fishery.max()
    for key in (key for key, weight in weights.items() if weight > RIGID_WEIGHT):
        yield (
            f"selectivity.{key} = {weights[key]:g} holds selectivity to a shape of its own, whatever the samples "
            "show; lower it, or fix the curves at the values that you mean"
        )


def _piled_samples(model: Assembly) -> Iterator[str]:
    """Fish beyond the bins are often put in the last, where the model does not expect them."""
    data = model.data
    for kind, samples in (("length", data.lengths), ("weight", data.weights)):
        if samples and samples.bins.count > 1 / PILED_SHARE:
            fishery = data.incidents.fishery[samples.incident]
            share = np.bincount(fishery, samples.counts[:, -1]) / np.bincount(fishery, samples.counts.sum(1)).clip(1e-9)
            for row in np.flatnonzero(share > PILED_SHARE):
                name = fishery_name(data, row)
                yield f"{name} has {share[row]:.0%} of its fish in the last {kind} bin; add larger bins"


def _idle_fisheries(model: Assembly) -> Iterator[str]:
    data, incidents, count = model.data, model.data.incidents, len(model.data.fisheries)
    sampled = np.zeros(count, bool)
    for samples in (data.lengths, data.weights, data.ages):
        if samples:
            sampled[incidents.fishery[samples.incident]] = True
    listed = model.spec.selectivity.groups
    group = model.context.groups([settings.fisheries for settings in listed], "selectivity.groups")
    fixed = [
        settings.coefficients.fixed or (settings.width.fixed and (settings.midpoint.fixed or settings.peak.fixed))
        for settings in listed
    ]
    for fishery in range(count):
        own, name = incidents.fishery == fishery, fishery_name(data, fishery)
        if not (incidents.catch[own] > 0).any() and not (np.isnan(incidents.catch) & (incidents.effort > 0))[own].any():
            yield f"{name} has no catch in any year"
        if not sampled[group == group[fishery]].any() and not (group[fishery] < len(fixed) and fixed[group[fishery]]):
            kinds = "size or age" if data.ages else "size"
            yield f"{name} has no {kinds} samples to estimate its selectivity from; share or fix its curve"


def _gaps(model: Assembly) -> Iterator[str]:
    for region in np.setdiff1d(range(len(model.data.regions)), model.data.fisheries.region):
        yield f"region {model.data.regions.names[region]} has no fishery, so little shows how many fish it holds"
    years = np.unique(model.data.incidents.year)
    gaps = np.diff(years)
    for gap in np.flatnonzero(gaps > np.where(np.arange(len(gaps)) == 0, STRAY_YEARS, LONGEST_GAP_YEARS)):
        yield f"there are no data between {years[gap]} and {years[gap + 1]}; is a year mistyped?"


def _no_trend(model: Assembly) -> Iterator[str]:
    spec, with_effort = model.spec, model.context.on_effort & (model.data.incidents.effort > 0)
    if not (spec.indices.fisheries or spec.catch.effort_regression or with_effort.any() or model.data.tags):
        yield "the model uses no index, effort or tags, so little shows the size of the stock or its trend"
