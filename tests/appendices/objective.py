"""Appendices C and D of Hampton and Fournier (2001) in plain loops. It shares no code with the package."""

from math import exp, log, pi, sqrt

import numpy as np

from tests.appendices import stock
from tests.appendices.population import length_probability
from tests.appendices.tagged import ages_at_length, tag_likelihood
from tests.small import AGES as A


def total_catch(data, fish):
    """C.1."""
    pairs = zip(data.incidents.catch, fish.catch, strict=True)
    return 100 * sum((log(1 + observed) - log(1 + predicted)) ** 2 for observed, predicted in pairs)


def size_frequencies(samples, lengths, widths, fish, rescale):
    """A.16, A.17 and C.4 to C.6, for bins that have these midpoints and widths in cm."""
    total, bins = 0.0, len(lengths)
    q = [length_probability(x, width, fish.mu, fish.sigma) for x, width in zip(lengths, widths, strict=True)]
    for incident, counts in zip(samples.incident, samples.counts, strict=True):
        p = fish.catch_at_age[incident] / sum(fish.catch_at_age[incident])
        predicted = np.array([sum(p * q[i]) for i in range(bins)])
        if rescale:
            predicted /= sum(predicted)
        tau = sqrt(10 / min(sum(counts), 1000))
        total += bins * log(tau)
        for i, observed in enumerate(counts / sum(counts)):
            xi = observed * (1 - observed)
            total += 0.5 * log(2 * pi * (xi + 1 / bins))
            total -= log(exp(-((observed - predicted[i]) ** 2) / (2 * (xi + 1 / bins) * tau**2)) + 0.001)
    return total


def length_frequencies(data, fish):
    bins = data.lengths.bins
    return size_frequencies(data.lengths, bins.midpoints, [bins.width] * bins.count, fish, rescale=False)


def weight_frequencies(data, fish):
    """The paper has none. The docs carry each bin to the length scale, and rescale by default."""
    bins = data.weights.bins
    weights = bins.midpoints[:, None]
    lengths = (weights / fish.weight_scale) ** (1 / 3)
    return size_frequencies(data.weights, lengths, bins.width * lengths / (3 * weights), fish, rescale=True)


def effort_deviations(data, values, fish):
    """D.1, with the square root of its text. A deviation is free where effort is missing."""
    total = 0.0
    for i, epsilon in enumerate(values["effort.deviations"]):
        if not np.isnan(data.incidents.effort[i]):
            weight = stock.EFFORT_WEIGHTS[data.incidents.fishery[i]] * sqrt(fish.effort[i])
            total -= log(exp(-weight * epsilon**2) + 0.05 * exp(-weight / 5 * epsilon**2))
    return total


def recruitment_deviations(phi):
    """D.5."""
    return 1.4 * sum(phi**2) + 0.1 * sum((phi[t + 4] - phi[t]) ** 2 for t in range(len(phi) - 4))


def stock_recruitment(values, fish):
    """D.6 and D.7. The alpha that minimises the penalty leaves residuals with a mean of zero."""
    spawners, recruits = fish.spawning_biomass.sum(axis=1), fish.recruits.sum(axis=1)
    beta = values["stock_recruitment.half_saturation"] * spawners[0]
    shape = [spawners[t - 1] / (beta + spawners[t - 1]) for t in range(1, len(recruits))]
    alpha = exp(np.mean(np.log(recruits[1:] / shape)))
    return sum((log(recruits[t]) - log(alpha * shape[t - 1])) ** 2 for t in range(1, len(recruits)))


def selectivity_curvature(fish):
    """D.11."""
    total = 0.0
    for s in fish.selectivity.values():
        total += 0.001 * sum((s[a] - 2 * s[a + 1] + s[a + 2]) ** 2 for a in range(A - 2))
        total += 0.001 * sum((s[a] - 3 * s[a + 1] + 3 * s[a + 2] - s[a + 3]) ** 2 for a in range(A - 3))
    return total


def natural_mortality(fish):
    """D.12."""
    m = np.log(fish.natural_mortality) - sum(np.log(fish.natural_mortality)) / A
    curvature = sum((m[a] - 2 * m[a + 1] + m[a + 2]) ** 2 for a in range(A - 2))
    return 25 * curvature + 5 * sum((m[a] - m[a + 1]) ** 2 for a in range(A - 1)) + 10 * sum(m**2)


def components(data, values, fish, sexes=None):
    """`sexes` are as `tag_likelihood` takes them."""
    sexes = sexes or [(fish, [ages_at_length(data, fish)] * len(data.tags.releases))]
    reporting = zip(values["tags.reporting.rate"], stock.REPORTING_PRIORS, strict=True)
    return {
        "catch": total_catch(data, fish),
        "length": length_frequencies(data, fish),
        "weight": weight_frequencies(data, fish),
        "tags": tag_likelihood(data, values, sexes),
        "effort_deviations": effort_deviations(data, values, fish),
        "catchability_walk": sum(p * eta**2 for f, p in stock.WALK_WEIGHTS.items() for eta in fish.eta[f - 1]),  # D.3
        "catchability_season": sum(0.1 * (a**2 + b**2) for a, b in values["catchability.season.coefficients"]),  # D.4
        "recruitment_deviations": recruitment_deviations(values["recruitment.deviations"]),
        "stock_recruitment": stock_recruitment(values, fish),
        "regional_recruitment": 0.1 * np.sum(np.log(fish.gamma) ** 2),  # D.8
        "movement": 5 * sum(values["movement.rates"] ** 2 + values["movement.age_slopes"] ** 2),  # D.9
        "tag_reporting": sum(p * (rate - mean) ** 2 for rate, (mean, p) in reporting),  # D.10
        "selectivity_smoothness": selectivity_curvature(fish),
        "natural_mortality": natural_mortality(fish),
    }
