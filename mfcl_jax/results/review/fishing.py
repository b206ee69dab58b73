"""Whether the model took the catches, and without the help of a limit on mortality."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float

from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.wording import fishery_name, listing, year_spans
from mfcl_jax.processes.prediction import KG_PER_TONNE, Prediction
from mfcl_jax.results.review.doubt import Doubt

NEARLY_ALL = 3.0
"""A fishing mortality in one step that leaves 5% of the fish."""
SOLVED_WITHIN = 1.01
FITTED_WITHIN = 1.5
"""The factors by which a year's catch may be missed: if it is removed exactly, and if it is fitted with error."""
NOTICEABLE_SHARE = 0.02
"""Of all the fisheries' mean annual catch. A smaller miss does little to the stock."""
MOST_MISSED = 0.25
"""Of all the catch in the data. Beyond this, the model describes some other history of fishing."""


def limits_on_mortality(model: Assembly, prediction: Prediction) -> Iterator[Doubt]:
    """A limit's penalty is so steep that, once it applies at all, it sets the least size that the stock can have."""
    settings, timeline, context = model.spec.catch, model.timeline, model.context
    peak = (
        np.asarray(prediction.fishing_multiplier)
        * np.asarray(prediction.selectivity.at_age).max(1)[context.selectivity_row]
    )
    units = "check those catches and their units, and the selectivity"
    if "mortality_cap" in context.terms:
        threshold = settings.cap.limit * (min(settings.cap.penalised_above, 1) if settings.cap.penalty_weight else 1)
        natural = timeline.mortality_share * float(np.max(prediction.schedules.natural_mortality))
        uncapped = np.asarray(prediction.uncapped_mortality).max(-1)
        cell = timeline.incident_step, timeline.incident_region
        if (natural[cell] > threshold).any():
            yield Doubt(
                f"natural mortality alone, {natural[cell].max():.3g} in one step, is above the cap on mortality, which "
                f"starts at {threshold:g}, so the cap and not the data sets the size of the stock; check "
                "natural_mortality and its unit, or raise catch.cap.limit",
                fault=True,
            )
        elif (capped := uncapped[cell] > threshold).any():
            heaviest = np.zeros_like(uncapped)
            np.maximum.at(heaviest, cell, peak)
            yield Doubt(
                f"the cap on mortality binds for {_where(model, capped & (peak == heaviest[cell]))}: the catches "
                f"demand a total mortality of {uncapped[cell].max():.3g} in one step, and the cap starts at "
                f"{threshold:g}, so it may set the size of the stock; {units}, or raise catch.cap.limit"
            )
    elif (peak > NEARLY_ALL).any():
        yield Doubt(
            f"over 95% of an age class is caught in one step by {_where(model, peak > NEARLY_ALL)}, so those catches "
            f"may set the size of the stock; {units}"
        )
    limit = context.per_fishery(settings.fishing_mortality_limit, "catch.fishing_mortality_limit", 0)
    limit = limit[model.data.incidents.fishery]
    if (limited := (limit > 0) & (peak > limit)).any():
        yield Doubt(
            f"catch.fishing_mortality_limit binds for {_where(model, limited)}, so the limit may set the size of the "
            f"stock; {units}, or raise the limit"
        )


def catches_not_taken(model: Assembly, prediction: Prediction, fitted: bool) -> Iterator[Doubt]:
    """By fishery and year. Starting values are not expected to fit, so a miss is a fault only after a fit."""
    context, incidents = model.context, model.data.incidents
    fish, tonnes = taken(model, prediction)
    in_weight = model.data.fisheries.catch_in_weight[incidents.fishery]
    per_unit = np.where(in_weight, 1, np.divide(tonnes, fish, out=np.zeros_like(fish), where=fish > 0))
    known = (context.on_catch | context.on_effort) & ~np.isnan(incidents.catch)
    group = np.unique(incidents.year * len(model.data.fisheries) + incidents.fishery, return_inverse=True)[1]
    asked, got = (np.bincount(group, np.where(known, x, 0)) for x in (incidents.catch * per_unit, tonnes))
    solved = np.bincount(group, context.on_catch) > 0
    factor, miss = np.where(solved, SOLVED_WITHIN, FITTED_WITHIN), np.abs(asked - got)
    noticeable = solved | (miss > NOTICEABLE_SHARE * asked.sum() / len(np.unique(incidents.year)))
    missed = noticeable & ((asked > factor * got) | (got > factor * asked))
    remedies = {
        True: "there are too few fish of the selected sizes; check those catches and their units, and the selectivity",
        False: "check those catches and their efforts, raise catch.weight, or lower the penalty on effort deviations",
    }
    for kind, remedy in remedies.items():
        if (chosen := missed & (solved == kind)).any():
            worst = int(np.argmax(miss * chosen))
            yield Doubt(
                f"the model does not take the recorded catch of {_where(model, chosen[group])}: at worst it takes "
                f"{got[worst]:,.0f} tonnes in a year for about {asked[worst]:,.0f}, which misstates the effect of "
                f"fishing; {remedy}",
                fault=fitted and miss[missed].sum() > MOST_MISSED * asked.sum(),
            )


def taken(model: Assembly, prediction: Prediction) -> tuple[Float[np.ndarray, " incident"], ...]:
    """The fish and the tonnes that leave the stock. Above the cap, they are fewer than the predicted catch."""
    timeline = model.timeline
    applied, uncapped = np.asarray(prediction.total_mortality), np.asarray(prediction.uncapped_mortality)
    share = np.divide(applied, uncapped, out=np.ones_like(applied), where=uncapped > applied)
    fish = np.asarray(prediction.catch_at_age) * share[timeline.incident_step, timeline.incident_region]
    kg = np.asarray(prediction.schedules.weight)[timeline.stage[timeline.incident_step]]
    return fish.sum(1), (fish * kg).sum(1) / KG_PER_TONNE


def _where(model: Assembly, chosen: Bool[np.ndarray, " incident"]) -> str:
    fishery, year = model.data.incidents.fishery[chosen], model.data.incidents.year[chosen]
    return listing([f"{fishery_name(model.data, f)} in {year_spans(year[fishery == f])}" for f in np.unique(fishery)])
