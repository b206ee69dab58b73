"""Two sexes, age compositions and ageing error in plain loops, from the manual. It shares no code with the package.

Under fishing from effort the sexes do not meet, so each is the paper's population with its own values.
"""

from math import erf, exp, lgamma, log, sqrt
from types import SimpleNamespace

import numpy as np

from tests.appendices import objective
from tests.appendices.population import length_probability, population
from tests.appendices.tagged import ages_at_length
from tests.small import AGES as A

UNSEXED, FEMALE, MALE = 0, 1, 2
LOG_RATIOS = {"growth": ("first_length", "last_length", "rate", "sd"), "weight_at_length": ("scale",)}
READING_SD, READING_BIAS = np.linspace(0.3, 1.2, A), np.linspace(0.1, -0.5, A)
MISREADING_FISHERIES = [1, 2]
DISTINCT_AGES = A - 3


def of_males(values):
    males = dict(values)
    for section, names in (LOG_RATIOS | {"movement": ("rates",)}).items():
        for name in names:
            males[f"{section}.{name}"] = values[f"{section}.{name}"] * np.exp(values[f"{section}.male_offsets.{name}"])
    for section, name in (("growth", "sd_trend"), ("movement", "age_slopes")):
        males[f"{section}.{name}"] = values[f"{section}.{name}"] + values[f"{section}.male_offsets.{name}"]
    first, last = values["natural_mortality.male_offsets"]
    males["natural_mortality.at_age"] = values["natural_mortality.at_age"] * np.exp(np.linspace(first, last, A))
    return males


def sexes(data, values):
    """The first group's males have one level of selectivity, the second's a level at either end, the third's none."""
    share, (level, young, old) = values["recruitment.female_share"], values["selectivity.free.male_offsets.level"]
    levels = exp(level), np.exp(np.interp(range(A), [0, DISTINCT_AGES - 1], [young, old])), 1

    def with_share(own, share):
        return own | {"recruitment.log_mean": own["recruitment.log_mean"] + log(share)}

    return population(data, with_share(values, share)), population(
        data, with_share(of_males(values), 1 - share), levels
    )


def whole_stock(females, males):
    """What is not joined or added here is the females': spawning biomass, and the schedules that are penalised."""
    stock = SimpleNamespace(**vars(females))
    for name in ("mu", "sigma", "before_movement", "numbers", "total_mortality", "catch_at_age"):
        setattr(stock, name, np.concatenate([getattr(females, name), getattr(males, name)], axis=-1))
    for name in ("recruits", "catch", "total_biomass"):
        setattr(stock, name, getattr(females, name) + getattr(males, name))
    stock.weight_scale = np.repeat([females.weight_scale, males.weight_scale], A)
    return stock


def tagged_sexes(data, values, both):
    """Release group 1 is all female, group 2 all male, and group 3 of unknown sex."""
    bins, at_length = data.tags.bins, []
    for fish, share in zip(
        both, (values["recruitment.female_share"], 1 - values["recruitment.female_share"]), strict=True
    ):
        alive = np.array([share * exp(-sum(fish.natural_mortality[:a])) for a in range(A)])
        alive[-1] /= 1 - exp(-fish.natural_mortality[-1])
        at_length.append(np.array([alive @ length_probability(x, 1, fish.mu, fish.sigma) for x in bins.midpoints]))
    return [
        (fish, [np.array(ages_at_length(data, fish)) * share for share in (sex == 0, sex == 1, own[:, None])])
        for sex, (fish, own) in enumerate(zip(both, at_length / sum(at_length), strict=True))
    ]


def misread(at_true_age, fishery):
    """Normal readings, rounded to the nearest age. Those beyond either end go to that end."""
    if fishery + 1 not in MISREADING_FISHERIES:
        return at_true_age
    reported = np.zeros(A)
    for a in range(A):
        below = [0.5 + 0.5 * erf((b + 0.5 - a - READING_BIAS[a]) / READING_SD[a] / sqrt(2)) for b in range(A - 1)]
        reported += at_true_age[a] * np.diff([0, *below, 1])
    return reported


def of_sex(by_sex, sex):
    return sum(by_sex) if sex == UNSEXED else by_sex[sex - 1]


def age_compositions(data, both):
    """The multinomial. An incident's females and males are one sample."""
    samples, total = data.ages, 0.0
    for incident in set(samples.incident):
        rows, fishery = np.flatnonzero(samples.incident == incident), data.incidents.fishery[incident]
        caught = [fish.catch_at_age[incident] for fish in both]
        predicted = np.concatenate([misread(of_sex(caught, samples.sex[row]), fishery) for row in rows])
        counts = samples.counts[rows].ravel()
        total -= lgamma(sum(counts) + 1) - sum(lgamma(count + 1) for count in counts)
        total -= sum(counts * np.log(predicted / sum(predicted) + 1e-10))
    return total


def ages_given_length(data, both):
    """Each sex's sample is fitted alone."""
    samples, incidents, total = data.age_lengths, data.incidents, 0.0
    for row, fishery in enumerate(samples.fishery):
        on_date = (incidents.year == samples.year[row]) & (incidents.month == samples.month[row])
        (incident,) = np.flatnonzero(on_date & (incidents.fishery == fishery))
        caught = sum(sum(fish.catch_at_age[incident]) for fish in both)
        for x, counts in zip(data.lengths.bins.midpoints, samples.counts[row], strict=True):
            density = [
                fish.catch_at_age[incident] / caught * np.exp(-0.5 * ((x - fish.mu) / fish.sigma) ** 2) / fish.sigma
                for fish in both
            ]
            own = of_sex(density, samples.sex[row])
            total -= sum(counts * np.log(misread(own / (sum(own) + 1e-10), fishery) + 1e-8))
    return total


def components(data, values):
    both = sexes(data, values)
    return objective.components(data, values, whole_stock(*both), tagged_sexes(data, values, both)) | {
        "age": age_compositions(data, both),
        "age_length": ages_given_length(data, both),
    }
