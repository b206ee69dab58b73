"""The report's figures, in order. A figure's caption is its function's docstring."""

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

from mfcl_jax.report import biology, catches, fisheries, population, posterior, priors, sizes, status, tags
from mfcl_jax.report.contents import Contents

Drawer = Callable[[Contents], Figure]


def _sizes(measure: sizes.Measure) -> dict[str, Drawer]:
    drawers: dict[str, Callable[..., Figure]] = {
        f"{measure.capitalize()} compositions": sizes.size_compositions,
        f"Successive {measure} samples": sizes.size_samples,
        f"Mean {measure}": sizes.mean_sizes,
        f"{measure.capitalize()} residuals": sizes.size_residuals,
    }
    return {title: partial(drawer, measure=measure) for title, drawer in drawers.items()}


SECTIONS: dict[str, dict[str, Drawer]] = {
    "Stock status": {
        "Biomass and recruitment": status.stock_trends,
        "Kobe plot": status.kobe,
        "Majuro plot": status.majuro,
        "Yield": status.yield_curve,
        "Stock and recruitment": status.stock_recruitment,
    },
    "Posterior": {
        "Kobe cloud": posterior.kobe_cloud,
        "Probability of being overfished": posterior.probability_overfished,
        "Status by NUTS and by the delta method": posterior.posterior_status,
        "Trends by NUTS and by the delta method": posterior.posterior_series,
        "Traces": posterior.traces,
    },
    "Population": {
        "Biomass by region": population.regional_biomass,
        "Recruitment by region": population.regional_recruitment,
        "Fishery impact": population.fishery_impact,
        "Fishing mortality": population.fishing_mortality,
        "Dispersal of cohorts": population.cohort_dispersal,
        "Stock composition by origin": population.stock_composition,
    },
    "Biology and priors": {
        "Growth": biology.growth,
        "Natural mortality": biology.natural_mortality,
        "Reproduction": biology.reproduction,
        "Priors and estimates": priors.priors,
    },
    "Fisheries": {
        "Selectivity": fisheries.selectivity,
        "Catchability": fisheries.catchability,
        "Seasonal catchability": fisheries.seasonal_catchability,
        "Effort deviations": fisheries.effort_deviations,
    },
    "Catches and catch rates": {
        "Catches": catches.catches,
        "Catch residuals": catches.catch_residuals,
        "Catch rates and the exploitable stock": fisheries.catch_rates,
        "Indices of abundance": catches.indices,
        "Index residuals": catches.index_residuals,
        "Catch rates among regions": fisheries.regional_catch_rates,
    },
    "Sizes and ages": {
        **_sizes("length"),
        **_sizes("weight"),
        "Age at length": sizes.ages_at_length,
        "Age-at-length residuals": sizes.age_length_residuals,
    },
    "Tags": {
        "Tag returns": tags.tag_returns,
        "Tag returns by fishery": tags.tag_returns_by_fishery,
        "Tag residuals": tags.tag_residuals,
        "Tag reporting rates": priors.reporting_rates,
    },
}
