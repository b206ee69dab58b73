"""A user's program, written against release 0.1 and its manual. It must keep working as it stands: never edit it."""

import shutil
from pathlib import Path

import equinox as eqx
import jax.numpy as jnp
from mfcl_jax.biology.maturity import AveragedMaturity
from mfcl_jax.biology.sexes import SexSpecificMortality

import mfcl_jax
from mfcl_jax import diagnostics
from mfcl_jax.advice.impact import build_impact
from mfcl_jax.lifehistory.reproduction import fit_maturity, fit_sex_ratios, growth_preset, maturity_preset
from mfcl_jax.report import biology, catches, fisheries, population, posterior, priors, sizes, status, tags
from mfcl_jax.report.contents import Contents
from mfcl_jax.spec.reproduction import MaturitySamples, SexRatios
from mfcl_jax.studies.posterior_checks import add_log_likelihood, add_predictive

HERE = Path(__file__).parent
FIGURES = [
    *(status.stock_trends, status.kobe, status.majuro, status.yield_curve, status.stock_recruitment),
    *(
        posterior.kobe_cloud,
        posterior.probability_overfished,
        posterior.posterior_status,
        posterior.posterior_series,
        posterior.traces,
    ),
    *(
        population.regional_biomass,
        population.regional_recruitment,
        population.fishery_impact,
        population.fishing_mortality,
        population.cohort_dispersal,
        population.stock_composition,
    ),
    *(biology.growth, biology.natural_mortality, biology.reproduction),
    *(priors.priors, priors.reporting_rates),
    *(
        fisheries.selectivity,
        fisheries.catchability,
        fisheries.seasonal_catchability,
        fisheries.effort_deviations,
        fisheries.regional_catch_rates,
        fisheries.catch_rates,
    ),
    *(catches.catches, catches.catch_residuals, catches.indices, catches.index_residuals),
    *(
        sizes.size_compositions,
        sizes.size_samples,
        sizes.mean_sizes,
        sizes.size_residuals,
        sizes.ages_at_length,
        sizes.age_length_residuals,
    ),
    *(tags.tag_returns, tags.tag_returns_by_fishery, tags.tag_residuals),
]


class GammaCurve(eqx.Module):
    mode: float
    shape: float

    def __call__(self, age):
        ratio = age / self.mode
        return (ratio * jnp.exp(1 - ratio)) ** self.shape


def build_gamma(context):
    return GammaCurve(context.parameters.add("gamma.mode", start=2, lower=0.5, upper=5, phase=2), 3.0)


class Survey(eqx.Module):
    tonnes: float
    bias: float

    def __call__(self, prediction):
        residual = jnp.log(self.tonnes / (self.bias * prediction.total_biomass[-1].sum()))
        return {"survey": (residual / 0.2) ** 2 / 2, "survey_bias": (jnp.log(self.bias) / 0.1) ** 2 / 2}


def add_survey(context):
    context.add_term("survey", Survey(2000.0, context.parameters.add("survey.bias", start=1.0, log=True)))


def extended_fit(folder):
    builders = {"gamma": build_gamma, "survey": add_survey}
    text = (HERE / "stock" / "model.toml").read_text()
    spline = text[text.index('form = "spline"') : text.index("[catchability]")]
    (folder / "model.toml").write_text(text.replace(spline, 'form = "custom"\nbuilder = "gamma"\nby = "age"\n'))
    model = mfcl_jax.load(folder / "model.toml", HERE / "stock", builders=builders)
    model.with_settings({"natural_mortality.mean": 0.28}).fit(folder / "extended", progress=False)
    fit = mfcl_jax.open_run(folder / "extended", builders=builders)
    return {
        "converged": fit.converged,
        "objective": fit.objective,
        "survey": fit.components["survey"],
        "mode": fit.parameters["gamma.mode"].item(),
        "msy": fit.status.loc["msy", "estimate"],
    }


def saved_run(folder):
    fit = mfcl_jax.open_run(shutil.copytree(HERE / "run", folder / "run"))
    without = build_impact(fit.model, without=["L1"])
    impact = fit.uncertainty().of(lambda engine, prediction: without(engine, prediction).spawning_biomass[-1].sum())
    contents = Contents(fit)
    status.kobe(contents).savefig(folder / "kobe.pdf")
    sizes.size_samples(contents, "length", fishery="L1").savefig(folder / "samples.png", dpi=50)
    lengths = contents.table("length")
    return {
        "spawning_biomass": fit.population.spawning_biomass.sum("region").values[-1],
        "without_longline": impact.sel(statistic="estimate").item(),
        "without_longline_error": impact.sel(statistic="std_error").item(),
        "length_misfit": (lengths["observed"] - lengths["predicted"]).abs().sum(),
        "length_residuals": (lengths["residual"] ** 2).sum(),
        "log_likelihood": add_log_likelihood(fit)["length"].mean().item(),
        "simulated_catches": add_predictive(fit, 2)["catch"].size,
        "projected_depletion": mfcl_jax.project(fit, years=3, multiplier=1.2)["depletion"].values[0, -1],
        "runs_tests": len(diagnostics.runs_test(fit).table),
    }


def reproductive_biology(folder):
    growth = growth_preset("yellowfin_wcpo")
    maturity = AveragedMaturity(maturity_preset("yellowfin_wcpo"))(growth)
    mortality = SexSpecificMortality(first=0.5, base=0.2, mature_female=0.6, lag=5.0, base_age=6)
    sample = SexRatios(lengths=[105, 125, 145, 165], females=[2460, 5515, 2287, 251], males=[2540, 6485, 3713, 749])
    table = fit_sex_ratios(sample, mortality, growth, maturity).table
    assert callable(fit_maturity) and callable(MaturitySamples)
    return {"maturity": maturity.sum().item(), **table["estimate"].to_dict()}


PARTS = [extended_fit, saved_run, reproductive_biology]
