"""Appendix A of Hampton and Fournier (2001) in plain loops. It shares no code with the package.

Indices count from 0. `values` holds the parameters by the names that the docs give them, and `data` is only read.
"""

from math import cos, exp, pi, sin
from types import SimpleNamespace

import numpy as np

from tests.appendices import stock
from tests.small import AGES as A

DELTA = [-1.5, -1.0, -0.5, -0.25, 0.0, 0.25, 0.5, 1.0, 1.5]  # A.9


def quarter(data, year, month):
    return 4 * (year - data.calendar.first_year) + (month - 1) // 3


def growth(values):
    """Mean length, its standard deviation, and mean weight in kg."""
    first, last, rho = values["growth.first_length"], values["growth.last_length"], exp(-values["growth.rate"])
    mu, sigma, weight = np.zeros(A), np.zeros(A), np.zeros(A)
    for a in range(A):
        grown = (1 - rho**a) / (1 - rho ** (A - 1))
        mu[a] = first + (last - first) * grown  # A.18
        sigma[a] = values["growth.sd"] * exp(values["growth.sd_trend"] * (-1 + 2 * grown))  # A.19
    shares = values["growth.early_shares"]
    for a in range(1, len(shares)):
        mu[a] = mu[a - 1] + shares[a - 1] * (mu[len(shares)] - mu[0])
    for a in range(A):
        weight[a] = values["weight_at_length.scale"] * (mu[a] ** 3 + 3 * mu[a] * sigma[a] ** 2)  # A.21
    return mu, sigma, weight


def selectivity(shares, increasing, mu, sigma):
    """A.10 to A.12, with the scale and the rounded corners that the docs describe."""
    coefficients = list(np.cumsum(shares) if increasing else shares / sum(shares**64) ** (1 / 64))
    coefficients += [coefficients[-1]] * (A - len(coefficients))
    slopes = [0] + [(coefficients[a + 1] - coefficients[a]) / (mu[a + 1] - mu[a]) for a in range(A - 1)] + [0]
    h = [(2 if abs(delta) >= 1 else 1) * exp(-delta * delta / 2) for delta in DELTA]
    smoothed = np.zeros(A)
    for a in range(A):
        for k, delta in enumerate(DELTA):
            length = mu[a] + delta * sigma[a]
            age = np.interp(length, mu, range(A))
            i = min(int(age), A - 2)
            z = age - i
            value = coefficients[i] * (1 - z) + coefficients[i + 1] * z
            corner = 0.01 * sigma[a]
            for b in range(A):
                if delta != 0 and abs(length - mu[b]) < corner:
                    value += (slopes[b + 1] - slopes[b]) * (corner - abs(length - mu[b])) ** 2 / (4 * corner)
            smoothed[a] += h[k] / sum(h) * value
    return smoothed


def normalised_effort(data):
    """A gap takes the fishery's last effort. Effort is then over its mean in the fisheries that share catchability."""
    fishery, effort, last = data.incidents.fishery + 1, data.incidents.effort.copy(), {}
    for i, f in enumerate(fishery):
        effort[i] = last[f] = last[f] if np.isnan(effort[i]) else effort[i]
    means = {f: effort[np.isin(fishery, stock.LONGLINES if f in stock.LONGLINES else f)].mean() for f in last}
    return [effort[i] / means[f] for i, f in enumerate(fishery)]


def catchability(data, values):
    """Log catchability in each incident, and the steps of each fishery's walk."""
    incidents, unused = data.incidents, list(values["catchability.walk.steps"])
    log_q, eta = np.zeros(len(incidents)), {}
    for f in range(len(data.fisheries)):
        level, stepped, eta[f] = np.log(values["catchability.average"][f]), None, []
        for i in np.flatnonzero(incidents.fishery == f):
            month = 12 * incidents.year[i] + incidents.month[i]
            stepped = stepped or month
            if f + 1 in stock.WALK_WEIGHTS and month - stepped >= stock.WALK_MONTHS:
                eta[f].append(unused.pop(0))
                level, stepped = level + eta[f][-1], month  # A.13
            log_q[i] = level
            if f + 1 in stock.SEASONAL:  # A.14, with the sine of a difference written out
                a, b = values["catchability.season.coefficients"][stock.SEASONAL.index(f + 1)]
                log_q[i] += a * sin(2 * pi * incidents.month[i] / 12) + b * cos(2 * pi * incidents.month[i] / 12)
    assert not unused
    return log_q, eta


def transition_matrices(data, values):
    """B for each age (A.5 and A.6)."""
    regions = range(len(data.regions))
    routes = [(x, y) for x in regions for y in regions if data.regions.adjacent[x, y]]
    matrices = []
    for a in range(1, A + 1):
        kappa, matrix = (2 * a - A - 1) / (A - 1), np.eye(len(regions))
        for route, (x, y) in enumerate(routes):
            nu = values["movement.rates"][route] * exp(values["movement.age_slopes"][route] * kappa)
            matrix[x, x] += nu
            matrix[y, x] -= nu
        matrices.append(matrix)
    return matrices


def move(fish, matrices):
    """A.4, for numbers by region and age."""
    return np.array([np.linalg.solve(matrices[a], fish[:, a]) for a in range(A)]).T


def survive_and_age(fish, mortality):
    """The last two rows of A.1, which are also those of B.1."""
    older = np.zeros_like(fish)
    for r in range(len(fish)):
        for a in range(A):
            older[r, min(a + 1, A - 1)] += exp(-mortality[r, a]) * fish[r, a]
    return older


def recruitment(values):
    """The first row of A.1, and gamma."""
    alpha, raw = values["recruitment.shares"], np.exp(values["recruitment.regional_deviations"])
    gamma, recruits = np.zeros_like(raw), np.zeros_like(raw)
    for t, phi in enumerate(values["recruitment.deviations"]):
        gamma[t] = raw[t] / sum(alpha * raw[t])
        recruits[t] = exp(values["recruitment.log_mean"]) * exp(phi) * alpha * gamma[t]
    return recruits, gamma


def initial_population(recruits, mortality, k=20):
    """A.3."""
    fish = np.zeros(mortality.shape[1:])
    for r in range(len(fish)):
        mean_recruits = sum(recruits[t, r] for t in range(1, k)) / (k - 1)
        mean_z = sum(mortality[t, r] for t in range(1, k)) / (k - 1)
        for a in range(1, A):
            fish[r, a] = mean_recruits * exp(-sum(mean_z[:a]))
        fish[r, -1] /= 1 - exp(-mean_z[-1])
    return fish


def population(data, values, levels=(1, 1, 1)):
    """`levels` multiply the selectivity of each group, for the males of a stock with two sexes."""
    incidents, regions = data.incidents, len(data.regions)
    period, region = quarter(data, incidents.year, incidents.month), data.fisheries.region[incidents.fishery]
    mu, sigma, weight = growth(values)
    s = {}
    for shares, group, level in zip(values["selectivity.free.shares"], stock.SELECTIVITY_GROUPS, levels, strict=True):
        s |= {f - 1: level * selectivity(shares, group == stock.LONGLINES, mu, sigma) for f in group}
    effort, (log_q, eta) = normalised_effort(data), catchability(data, values)
    recruits, gamma = recruitment(values)

    m = values["natural_mortality.at_age"]
    fishing, z = np.zeros((len(incidents), A)), np.tile(m, (len(recruits), regions, 1))
    for i, f in enumerate(incidents.fishery):
        fishing[i] = s[f] * exp(log_q[i]) * effort[i] * exp(values["effort.deviations"][i])  # A.8
        z[period[i], region[i]] += fishing[i]  # A.2

    matrices, before, n = transition_matrices(data, values), np.zeros_like(z), np.zeros_like(z)
    for t in range(len(recruits)):
        before[t] = initial_population(recruits, z) if t == 0 else survive_and_age(n[t - 1], z[t - 1])
        before[t, :, 0] = recruits[t]
        n[t] = move(before[t], matrices)

    catch_at_age, catch = np.zeros_like(fishing), np.zeros(len(incidents))
    for i, (t, r) in enumerate(zip(period, region, strict=True)):
        for a in range(A):
            catch_at_age[i, a] = fishing[i, a] / z[t, r, a] * (1 - exp(-z[t, r, a])) * n[t, r, a]  # A.7
            in_weight = data.fisheries.catch_in_weight[incidents.fishery[i]]
            catch[i] += catch_at_age[i, a] * (weight[a] / 1000 if in_weight else 1)  # C.2 and C.3

    spawning = sum(n[:, :, a] * stock.MATURITY[a] * weight[a] / 1000 for a in range(A))  # A.20
    total = sum(n[:, :, a] * weight[a] / 1000 for a in range(A))
    return SimpleNamespace(
        **{"period": period, "region": region, "mu": mu, "sigma": sigma, "selectivity": s, "effort": effort},
        **{"eta": eta, "gamma": gamma, "natural_mortality": m, "fishing_mortality": fishing, "matrices": matrices},
        weight_scale=values["weight_at_length.scale"],
        **{"recruits": recruits, "before_movement": before, "numbers": n, "total_mortality": z},
        **{"catch_at_age": catch_at_age, "catch": catch, "spawning_biomass": spawning, "total_biomass": total},
    )


def length_probability(x, width, mu, sigma):
    """A.15."""
    return width / (np.sqrt(2 * pi) * sigma) * np.exp(-((x - mu) ** 2) / (2 * sigma**2))
