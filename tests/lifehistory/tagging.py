"""A simulated tagging programme, fish by fish and day by day."""

import numpy as np
import pandas as pd

GROUPS, M, F = [30, 55, 75], np.array([2.4, 1.6, 1.1]), np.array([0.5, 0.9, 0.4])
SETTINGS = {"groups": GROUPS, "linf": 160.0, "k": 0.3, "retention": 0.85, "shedding": 0.1, "max_days": 1000}


def simulate_tags(rng, fish=40_000, early_multiplier=1.0):
    """Releases and recaptures. F is multiplied in the first 20 days, as it is before tagged fish have mixed."""
    lengths = rng.integers(30, 100, fish)
    tagged = lengths[rng.random(fish) < 0.85]
    recaptures = []
    for day in range(1000):
        group = np.digitize(160 - (160 - tagged) * np.exp(-0.3 * (day + 0.5) / 365.25), GROUPS) - 1
        fishing = F[group] * (early_multiplier if day < 20 else 1)
        total = fishing + M[group] + 0.1
        share = rng.random(len(tagged)) / -np.expm1(-total / 365.25)
        recaptures += [(length, day) for length in tagged[share < fishing / total]]
        tagged = tagged[share >= 1]
    return pd.DataFrame({"length": lengths, "count": 1}), pd.DataFrame(recaptures, columns=["length", "days"])
