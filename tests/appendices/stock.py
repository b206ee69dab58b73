"""A model of the small simulated stock with every feature of the 2001 paper. Fisheries are numbered from 1.

Weights differ between fisheries, so that a mix-up among them would show.
"""

from tests.small import AGES

WEIGHT_SCALE = 2e-5
MATURITY = [0, 0, 0, 0.1, 0.4, 0.8, 1, 1, 1, 1]
LONGLINES = [1, 3]
SELECTIVITY_GROUPS = [LONGLINES, [2, 4], [5]]
WALK_WEIGHTS, WALK_MONTHS = {2: 50, 4: 40, 5: 1}, 24
SEASONAL = [1, 2, 3]
EFFORT_WEIGHTS = [100, 10, 80, 12, 1]
RECAPTURE_GROUPS = [[1, 2], [3], [4], [5]]
REPORTING_PRIORS = [(0.5, 17), (0.59, 234), (0.55, 20), (0.62, 200), (0.8, 100)]
POOLED_AFTER = 6

SETTINGS = {
    "population": {"age_classes": AGES},
    "growth": {
        "first_length": {"start": 32},
        "last_length": {"start": 130},
        "rate": {"start": 0.15},
        "sd": {"start": 7.0},
        "sd_trend": {"start": 0.2},
        "early_classes": 3,
    },
    "weight_at_length": {"scale": WEIGHT_SCALE},
    "reproduction": {"maturity_at_age": MATURITY},
    "natural_mortality": {"at_age": {"start": 0.25}},
    "selectivity": {"groups": [{"fisheries": group, "increasing": group == LONGLINES} for group in SELECTIVITY_GROUPS]},
    "catchability": {
        "groups": [{"fisheries": LONGLINES}],
        "walk": {"fisheries": list(WALK_WEIGHTS), "interval_months": WALK_MONTHS, "weight": WALK_WEIGHTS},
        "season": {"fisheries": SEASONAL},
    },
    "effort": {"weight": EFFORT_WEIGHTS},
    "lengths": {"rescale": False},
    "tags": {
        "recapture_groups": RECAPTURE_GROUPS,
        "reporting": [
            {"fisheries": [fishery], "prior_mean": mean, "prior_weight": weight}
            for fishery, (mean, weight) in enumerate(REPORTING_PRIORS, 1)
        ],
        "pooling": {"after_periods": POOLED_AFTER},
    },
}
