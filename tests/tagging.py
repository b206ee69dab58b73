"""The small stock with its tags, and a plain loop over release groups to hold the engine against."""

from collections import defaultdict
from functools import cache

import equinox as eqx
import jax
import numpy as np
from scipy.optimize import brentq, fsolve
from scipy.stats import norm

from mfcl_jax.formats.model_file import validate
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.parameters.registry import bind
from tests.small import AGES, small_data, small_settings


def tagged_model(tags, data=None):
    return Assembly(validate(small_settings(tags=tags), "test"), data or small_data())


def tag_term(model):
    return bind(model.engine.terms["tags"], model.start)


@cache
def small_prediction(periods_per_year=4):
    """Tags do not act on the untagged population, so one prediction serves for all their settings."""
    model = tagged_model({}, small_data(periods_per_year=periods_per_year))
    return jax.device_get(eqx.filter_jit(lambda engine, values: engine.predict(values))(model.engine, model.start))


def age_shares(model, prediction, length, step):
    if model.spec.tags.ages_from == "length_distribution":
        stage = model.timeline.stage[step]
        density = norm.pdf(length, prediction.schedules.mean_length[stage], prediction.schedules.sd_length[stage])
        return density / density.sum()
    age = brentq(lambda a: 32 + 98 * np.expm1(-0.15 * a) / np.expm1(-0.15 * 9) - length, 0, 9, xtol=1e-14)
    x = min(age % 1, 1 - age % 1)
    further = 24 * x**3 - 64 * x**4 + 48 * x**5
    return np.eye(AGES)[round(age)] * (1 - further) + np.eye(AGES)[2 * int(age) + 1 - round(age)] * further


def older(fish):
    return np.concatenate([0 * fish[..., :1], fish[..., :-2], fish[..., -2:].sum(-1, keepdims=True)], -1)


def solved_mortality(tags, removed, selectivity, other):
    """Fishing mortality by fishery and age that takes `removed` by fishery, eased above 78% of the tags."""
    share, fished = removed.sum() / max(tags.sum(), 1e-300), removed > 0
    removed = removed if share < 0.78 else removed / share * (0.98 - 0.04 / (share - 0.58))

    def error(logs):
        fishing = np.exp(logs)[:, None] * selectivity[fished]
        total = other + fishing.sum(0)
        return np.log(fishing @ (tags * -np.expm1(-total) / total) / removed[fished])

    multiplier = np.zeros(len(removed))
    if fished.any():
        start = np.log(removed[fished] / (selectivity[fished] @ tags))
        multiplier[fished] = np.exp(fsolve(error, start, xtol=1e-13, full_output=True)[0])
    return multiplier[:, None] * selectivity


def loop_cells(model, prediction, reporting, pooled_reporting=None, by_year=None):
    """Observed and expected recaptures by age, for each (group or "pool", step, region, recapture group)."""
    settings, data, timeline = model.spec.tags, model.data, model.timeline
    releases, found, lengths = data.tags.releases, data.tags.recaptures, data.tags.bins.midpoints
    grouped = {fishery - 1: members[0] - 1 for members in settings.recapture_groups for fishery in members}
    by_year = by_year or defaultdict(lambda: 1)
    apart = settings.loss_form == "separate"
    cells = defaultdict(lambda: np.zeros((2, AGES)))
    for group in range(len(releases)):
        release = np.flatnonzero((timeline.year == releases.year[group]) & (timeline.month == releases.month[group]))[0]
        used = np.flatnonzero(releases.counts[group])
        shares = np.array([age_shares(model, prediction, lengths[b], release) for b in used])
        tags = np.zeros((3, AGES))
        tags[releases.region[group]] = releases.counts[group, used] @ shares
        for step in range(release, timeline.n_steps):
            if step > release and timeline.period[step] > timeline.period[step - 1]:
                tags, shares = older(tags), older(shares)
            tags = np.einsum("doa,oa->da", prediction.movement[timeline.movement[step]], tags)
            pooled = timeline.period[step] - timeline.period[release] > (settings.pooling.after_periods or np.inf)
            unmixed = step - release < np.broadcast_to(settings.mixing.steps, 3)[group]
            for region in range(3):
                rows = np.flatnonzero((timeline.incident_step == step) & (timeline.incident_region == region))
                fisheries = data.incidents.fishery[rows]
                rates = np.array(pooled_reporting if pooled else reporting[group])[fisheries, None]
                observed = np.zeros((len(rows), AGES))
                now = (
                    (found.group == group) & (found.year == timeline.year[step]) & (found.month == timeline.month[step])
                )
                for i in np.flatnonzero(now & np.isin(found.fishery, fisheries)):
                    observed[fisheries == found.fishery[i]] += found.count[i] * shares[used == found.length_bin[i]]

                selectivity = prediction.selectivity.at_age[model.context.selectivity_row[rows]]
                natural = by_year[timeline.year[step]] * prediction.schedules.natural_mortality + (
                    0 if apart else settings.loss_rate
                )
                other = natural * timeline.mortality_share[step, region]
                fishing = prediction.fishing_multiplier[rows, None] * selectivity
                removed = observed / rates if settings.mixing.correct_for_reporting else observed
                if unmixed and settings.mixing.selectivity == "free":
                    alike = np.ones((len(rows), 1))
                    fishing = np.hstack(
                        [solved_mortality(tags[region, [a]], removed[:, a], alike, other[a]) for a in range(AGES)]
                    )
                elif unmixed:
                    fishing = solved_mortality(tags[region], removed.sum(1), selectivity, other)
                total = other + fishing.sum(0)
                kept = np.exp(-settings.loss_rate) if apart and not pooled else 1
                expected = kept**2 * rates * fishing / total * -np.expm1(-total) * tags[region]
                tags[region] *= kept * np.exp(-total)
                for i, fishery in enumerate(fisheries):
                    if settings.mixing.fitted or not unmixed:
                        key = ("pool" if pooled else group, step, region, grouped.get(fishery, fishery))
                        cells[key] += observed[i], expected[i]
    return cells
