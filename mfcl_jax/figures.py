"""The report's figures, one by one. Each takes the `Contents` of a fit, and returns a Matplotlib figure."""

from mfcl_jax.observations.age_compositions.figures import age_compositions, age_residuals, mean_ages
from mfcl_jax.observations.ages.figures import age_length_residuals, ages_at_length
from mfcl_jax.observations.catches.figures import catch_residuals, catches
from mfcl_jax.observations.indices.figures import index_residuals, indices
from mfcl_jax.observations.sizes.figures import (
    mean_sizes,
    size_compositions,
    size_residuals,
    size_samples,
)
from mfcl_jax.observations.tags.figures import reporting_rates, tag_residuals, tag_returns, tag_returns_by_fishery
from mfcl_jax.report.biology import growth, natural_mortality, reproduction, weight_at_age
from mfcl_jax.report.contents import Contents
from mfcl_jax.report.fisheries import (
    catch_rates,
    catchability,
    effort_deviations,
    regional_catch_rates,
    seasonal_catchability,
    selectivity,
)
from mfcl_jax.report.population import (
    cohort_dispersal,
    fishery_impact,
    fishing_mortality,
    regional_biomass,
    regional_recruitment,
    stock_composition,
)
from mfcl_jax.report.posterior import kobe_cloud, posterior_series, posterior_status, probability_overfished, traces
from mfcl_jax.report.priors import priors
from mfcl_jax.report.status import kobe, majuro, stock_recruitment, stock_trends, yield_curve

__all__ = [
    "Contents",
    "age_compositions",
    "age_length_residuals",
    "age_residuals",
    "ages_at_length",
    "catch_rates",
    "catch_residuals",
    "catchability",
    "catches",
    "cohort_dispersal",
    "effort_deviations",
    "fishery_impact",
    "fishing_mortality",
    "growth",
    "index_residuals",
    "indices",
    "kobe",
    "kobe_cloud",
    "majuro",
    "mean_ages",
    "mean_sizes",
    "natural_mortality",
    "posterior_series",
    "posterior_status",
    "priors",
    "probability_overfished",
    "regional_biomass",
    "regional_catch_rates",
    "regional_recruitment",
    "reporting_rates",
    "reproduction",
    "seasonal_catchability",
    "selectivity",
    "size_compositions",
    "size_residuals",
    "size_samples",
    "stock_composition",
    "stock_recruitment",
    "stock_trends",
    "tag_residuals",
    "tag_returns",
    "tag_returns_by_fishery",
    "traces",
    "weight_at_age",
    "yield_curve",
]
