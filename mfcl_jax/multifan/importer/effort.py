"""Catchability, effort deviations and the weight of the catches, in a run that is conditioned on effort."""

import numpy as np

from mfcl_jax.data.effort import months_elapsed, takes_step
from mfcl_jax.data.structure import WEEKS_PER_MONTH
from mfcl_jax.multifan.importer.run import FlagRows, Run, Settings, estimate, groups, per_fishery

UNSUPPORTED: FlagRows = {
    ("parest", 41): "Treat every catch as a weight",
    ("parest", 142): "Fit only the catches and sizes of the first fishing periods",
    ("parest", 399): "Fit catches by an augmented Lagrangian",
    ("age", 123): "Penalty that holds log catchability near -2",
    ("age", 125): "Catchability depends on abundance",
    ("age", 126): "Estimate the early abundance on which catchability depends",
    ("age", 143): "Suspend effort deviations while fishing periods are added",
    ("age", 156): "Catchability depends on effort",
    ("age", 157): "Catchability depends on biomass",
    ("fish", 2): "Estimate a trend in catchability",
    ("fish", 51): "Estimate the effect of effort on catchability",
    ("fish", 53): "Estimate the effect of abundance on catchability",
    ("fish", 79): "Groups that share effort deviations",
}
FLAGS: FlagRows = {
    ("parest", 225): "Give efforts that have no weight in the .frq file a weight of 0.1",
    ("age", 34): "Use effort deviations",
    ("age", 35): "Bound on effort deviations (they have none here; a warning says if any was at it)",
    ("age", 144): "Weight of the catch likelihood, in hundredths",
    ("fish", 1): "Estimate average catchability",
    ("fish", 4): "Apply (1) or estimate (2 or more) effort deviations",
    ("fish", 10): "Estimate a random walk in catchability",
    ("fish", 13): "Penalty on effort deviations; if negative, scaled by the square root of effort",
    ("fish", 15): "Penalty on steps in catchability",
    ("fish", 23): "Months that must be exceeded between steps in catchability",
    ("fish", 27): "Estimate a sine wave in catchability",
    ("fish", 28): "Groups that share seasonal catchability",
    ("fish", 29): "Groups that share a unit of effort and a walk in catchability",
    ("fish", 45): "Weight of the catch likelihood by fishery, in hundredths",
    ("fish", 47): "Number of knots in seasonal catchability",
    ("fish", 60): "Groups that share average catchability",
    ("fish", 65): "Cauchy tails on effort deviations",
    ("fish", 66): "Use the weights or precisions that the .frq file gives with each effort",
    ("fish", 83): "No penalty on effort deviations",
    **UNSUPPORTED,
}
NO_EFFECT: FlagRows = {
    ("age", 127): "Penalty on the early abundance on which catchability depends (read only with age flag 125)",
    ("fish", 52): "Groups for the effect of effort on catchability (read only with age flag 156)",
    ("fish", 54): "Groups for the effect of abundance on catchability (read only with fish flag 53)",
}


def translate(run: Run) -> Settings:
    for kind, number in UNSUPPORTED:
        run.require(kind, number, 0)
    if run.flags.age[92]:
        return {}
    by_fishery = run.flags.fish[45]
    weight = per_fishery(by_fishery / 100) if by_fishery.any() else run.flags.age[144] / 100
    return {
        "catch": {"weight": weight, "added_per_age": 1e-4},
        "catchability": _catchability(run),
        "effort": _effort(run),
    }


def _catchability(run: Run) -> Settings:
    fish = run.flags.fish
    free = fish[1] > 0
    # MULTIFAN-CL starts every catchability at 0.1, and needs a dozen steps of penalties to leave it. Ours is nearer.
    start = None if run.par is None else run.par.catchability
    settings = {"average": estimate(start, free.any(), np.exp(-25), np.exp(1))}
    if free.any() and not free.all():
        settings["fixed_for"] = np.flatnonzero(~free) + 1
    shares: dict[tuple[int, ...], list[str]] = {}
    seasonal = (fish[27] != 0) | (fish[47] > 0)
    for number, shared, applies in (
        (29, ["effort_scale", "walk"], np.ones_like(free)),
        (60, ["average"], free),
        (28, ["season"], seasonal),
    ):
        for members in groups(fish[number]):
            used = applies[np.array(members) - 1]
            if used.any() != used.all():
                run.refuse("fish", number, f"fisheries {members} are a group, but only some are estimated")
            elif used.all() and len(members) > 1:
                shares.setdefault(tuple(members), []).extend(shared)
    if shares:
        settings["groups"] = [{"fisheries": members, "share": shared} for members, shared in shares.items()]
    if walk := _walk(run):
        settings["walk"] = walk
    if seasonal.any():
        settings["season"] = _season(run, seasonal)
    return settings


def _walk(run: Run) -> Settings:
    """A group's flags are those of its first fishery. A walk that is not estimated still applies, if it is not zero."""
    fish, incidents = run.flags.fish, run.data.incidents
    date = months_elapsed(incidents)
    leader, walking, late_start = np.zeros(len(fish[10]), int), np.zeros(len(fish[10]), bool), False
    # A step needs more than the flag's months, and dates are whole months unless some fall in a later week.
    least = np.where(fish[23] > 0, fish[23] + (1 / WEEKS_PER_MONTH if (incidents.week > 1).any() else 1), 0)
    stored, steps = _stored_steps(run), {}
    for group in groups(fish[29]):
        members = np.array(group) - 1
        first = leader[members] = members[0]
        dates = np.unique(date[np.isin(incidents.fishery, members)])
        values, stored = np.split(stored, [len(dates) - 1])
        stepping = takes_step(dates, least[first])[1:]
        if values[~stepping].any():
            run.refuse("fish", 23, f"fishery {first + 1} has steps in catchability at other intervals in the .par file")
        if stepping.any() and (fish[10][first] > 0 or values.any()):
            walking[members], steps[first] = True, values[stepping]
            late_start |= any(date[incidents.fishery == member][0] >= dates[1:][stepping][0] for member in members)
    if not steps:
        return {}
    free = fish[10][list(steps)] > 0
    if free.any() != free.all():
        run.refuse("fish", 10, "some walks in catchability are estimated, and others are fixed away from zero")
    start = None if run.par is None else np.concatenate([steps[first] for first in sorted(steps)])
    # Fisheries that do not walk take a walking one's settings, which keeps the tables short.
    leader = np.where(walking, leader, min(steps))
    return {
        "fisheries": np.flatnonzero(walking) + 1,
        "interval_months": per_fishery(least[leader]),
        "weight": per_fishery(np.where(fish[15] == 0, 50, fish[15])[leader]),
        "variance_per": "year",
        **({"first_incident": "at_average"} if late_start else {}),
        "steps": estimate(start, free.any(), -0.8, 0.8),
    }


def _stored_steps(run: Run) -> np.ndarray:
    """The change in log catchability at each date of each group but its first, end to end."""
    if run.par is not None and not run.flags.fish[29].any():
        return np.concatenate(run.par.catchability_deviations)
    if run.par is not None and run.par.grouped_catchability_deviations.any():
        return run.par.grouped_catchability_deviations
    return np.zeros(len(run.data.incidents))


def _season(run: Run, seasonal: np.ndarray) -> Settings:
    fish, par, shift = run.flags.fish, run.par, run.data.calendar.first_month - 1
    leaders = sorted(members[0] - 1 for members in groups(fish[28]) if seasonal[members[0] - 1])
    settings: Settings = {"fisheries": np.flatnonzero(seasonal) + 1}
    if knots := int(fish[47].max()):
        if fish[27].any() or (fish[47] != knots).any() or not 2 <= knots <= 12 or shift:
            reason = "expected one number from 2 to 12 for all fisheries, no fish flag 27, and recruitment from January"
            run.refuse("fish", 47, reason)
        start = None if par is None else par.seasonal_catchability[leaders, :knots]
        return settings | {"knots": knots, "weight": 0, "coefficients": estimate(start, True)}
    start = None
    if par is not None:
        # MULTIFAN-CL's wave is amplitude sin(2 pi (month / 12 - phase)), with months counted from recruitment.
        amplitude, phase = par.fish_pars[:2, leaders]
        angle = 2 * np.pi * (phase + shift / 12)
        start = np.column_stack([amplitude * np.cos(angle), -amplitude * np.sin(angle)])
    return settings | {"coefficients": estimate(start, True, -4, 4)}


def _effort(run: Run) -> Settings:
    flags, fish, incidents = run.flags, run.flags.fish, run.data.incidents
    cauchy, by_effort = fish[65] != 0, fish[13] < 0
    by_precision = (fish[66] != 0) & ~cauchy & (fish[83] == 0)
    settings = {
        "weight": per_fishery(np.where(fish[13] == 0, 10, np.abs(fish[13])) * (fish[83] == 0)),
        "weight_without_effort": 0,
        "weight_by_effort": per_fishery(by_effort),
        "effort_offset": 0.01,
        "weight_by_precision": per_fishery(by_precision),
        "outliers": {"floor": 1e-10},
    }
    unweighted = by_precision[incidents.fishery] & np.isnan(incidents.precision) & ~np.isnan(incidents.effort)
    if flags.parest[225] > 0:
        settings["missing_precision"] = 0.1
    elif unweighted.any():
        run.refuse("fish", 66, f"the .frq file gives no weight for {incidents.describe(int(unweighted.argmax()))}")
    if cauchy.any():
        settings["outliers"] |= {
            "distribution": per_fishery(np.where(cauchy, "cauchy", "normal")),
            "height": per_fishery(np.where(cauchy, 0.01, 0.05)),
            "variance_ratio": per_fishery(np.where(cauchy & ~by_effort, 3, 5)),
        }
    return settings | _deviations(run)


def _deviations(run: Run) -> Settings:
    flags, incidents = run.flags, run.data.incidents
    level = flags.fish[4] * (flags.age[34] > 0)
    free = (level > 1).any()
    deviates = level > (1 if free else 0)
    start = None
    if run.par is not None:
        stored = run.by_incident(run.par.effort_deviations)
        kept = deviates[incidents.fishery] & ~np.isnan(incidents.catch) & (incidents.effort != 0)
        start = stored[kept] if kept.any() else None
        if stored[~kept & (level == 1)[incidents.fishery]].any():
            run.refuse("fish", 4, "some effort deviations are fixed away from zero, where only zero can be fixed")
        if stored[(level == 0)[incidents.fishery]].any():
            run.differ("effort deviations that are switched off are dropped, with MULTIFAN-CL's penalty on them")
        if free and (at_bound := (np.abs(stored) > 0.999 * (flags.age[35] or 1)).sum()):
            run.warn(f"{at_bound} effort deviations are at the bound of age flag 35. Here they have none, and may move")
    return {"deviates": per_fishery(deviates), "deviations": estimate(start, free)}
