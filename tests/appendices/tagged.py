"""Appendix B and C.11 of Hampton and Fournier (2001) in plain loops. It shares no code with the package."""

from collections import defaultdict
from math import exp, lgamma, log

import numpy as np

from tests.appendices import stock
from tests.appendices.population import length_probability, move, quarter, survive_and_age
from tests.small import AGES as A

POOL = "pool"
MINIMUM_EXPECTED = 1e-11


def ages_at_length(data, fish):
    """The share of each age among fish released in each length bin."""
    bins = data.tags.bins
    heights = [length_probability(x, bins.width, fish.mu, fish.sigma) for x in bins.midpoints]
    return [height / sum(height) for height in heights]


def observed_recaptures(data, ages, released):
    """By release group (or the pool), period and fishery: recaptures at each age."""
    rows, found = data.tags.recaptures, defaultdict(lambda: np.zeros(A))
    for i, group in enumerate(rows.group):
        t = quarter(data, rows.year[i], rows.month[i])
        at_liberty = t - released[group]
        cohort = POOL if at_liberty > stock.POOLED_AFTER else group
        shares = ages[group][rows.length_bin[i]]
        for a in range(A):
            found[cohort, t, rows.fishery[i]][min(a + at_liberty, A - 1)] += rows.count[i] * shares[a]
    return found


def mixing_mortality(tags, caught, m):
    """The total fishing mortality at which B.3 takes this many of these tags, by Newton's method."""
    f = 0.0
    for _ in range(30 if caught else 0):
        z = f + m
        dying = 1 - exp(-z)
        f -= (f / z * dying - caught / tags) / (m / z**2 * dying + f / z * exp(-z))
    return f


def expected_recaptures(data, values, fish, ages, released, observed):
    """B.1 to B.3, with the same keys as the observed recaptures."""
    releases, reporting, m = data.tags.releases, values["tags.reporting.rate"], fish.natural_mortality
    alive, expected = {}, {}
    for t in range(len(fish.numbers)):
        for group, start in enumerate(released):
            if t == start:
                alive[group] = np.zeros((len(data.regions), A))
                for count, shares in zip(releases.counts[group], ages[group], strict=True):
                    alive[group][releases.region[group]] += count * shares
            if t == start + stock.POOLED_AFTER + 1:
                alive[POOL] = alive.get(POOL, 0) + alive.pop(group)
        for cohort in alive:
            tags, z = move(alive[cohort], fish.matrices), fish.total_mortality[t].copy()
            for r in range(len(data.regions)):
                here = np.flatnonzero((fish.period == t) & (fish.region == r))
                fishing = {data.incidents.fishery[i]: fish.fishing_mortality[i] for i in here}
                if cohort != POOL and t == released[cohort]:
                    caught = {f: observed[cohort, t, f] / reporting[f] for f in fishing}
                    total = sum(caught.values())
                    solved = np.array([mixing_mortality(tags[r, a], total[a], m[a]) for a in range(A)])
                    fishing = {f: solved * caught[f] / np.where(total > 0, total, 1) for f in fishing}
                    z[r] = solved + m
                for f in fishing:
                    expected[cohort, t, f] = fishing[f] / z[r] * (1 - np.exp(-z[r])) * tags[r] * reporting[f]
            alive[cohort] = survive_and_age(tags, z)
    return expected


def tag_likelihood(data, values, sexes):
    """C.10 and C.11, over the fisheries as they are grouped for recaptures.

    Each of the `sexes` is its fish, and the share of each release group's length bins that is in each of its ages.
    """
    released = quarter(data, data.tags.releases.year, data.tags.releases.month)
    cells = defaultdict(lambda: np.zeros((2, A)))
    for fish, ages in sexes:
        observed = observed_recaptures(data, ages, released)
        for (cohort, t, f), expected in expected_recaptures(data, values, fish, ages, released, observed).items():
            group = next(number for number, members in enumerate(stock.RECAPTURE_GROUPS) if f + 1 in members)
            cells[cohort, t, group] += [observed[cohort, t, f], expected]
    assert np.isclose(sum(seen.sum() for seen, _ in cells.values()), data.tags.recaptures.count.sum())

    total = 0.0
    for (_, _, group), (seen_at_age, expected) in cells.items():
        for seen, mean in zip(seen_at_age, expected + MINIMUM_EXPECTED, strict=True):
            alpha = values["tags.dispersion.value"][group] * mean
            total -= lgamma(seen + alpha) - lgamma(alpha) - lgamma(seen + 1)
            total -= alpha * (log(alpha) - log(alpha + mean)) + seen * (log(mean) - log(alpha + mean))
    return total
