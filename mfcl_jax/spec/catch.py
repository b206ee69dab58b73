"""Settings of how catches enter the model, and of the abundance indices."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from mfcl_jax.spec.base import Estimate, Fishery, PerFishery, Section
from mfcl_jax.spec.deviations import IndexDrift

Source = Literal["effort", "catch"]
Share = Annotated[float, Field(ge=0, le=1)]
IndexLikelihood = Literal["fixed_variance", "concentrated"]


class Cap(Section):
    """The soft limit on total mortality that keeps a catch-conditioned model finite when fish run short."""

    limit: float = Field(3.0, gt=0, le=10, description="Total mortality in one step above which a catch is not taken")
    penalised_above: float = Field(0.8, gt=0, description="The share of the limit at which the penalty starts")
    penalty_weight: float = Field(300.0, ge=0, description="Multiplies the squared excess of total mortality")


class EffortRegression(Section):
    """Lets effort inform a catch-conditioned model: log fishing mortality less log effort follows a smooth trend."""

    fisheries: tuple[Fishery, ...] = Field(min_length=1, description="The fisheries whose effort is fitted")
    degree: PerFishery[NonNegativeInt] = Field(
        PerFishery[NonNegativeInt].of(0), description="Of the polynomial trend in log catchability; 0 for a constant"
    )
    curvature_penalty: float = Field(10.0, ge=0, description="Weight on the squared coefficients beyond the linear one")
    coefficients: Estimate = Field(
        default_factory=Estimate, description="Of orthonormal polynomials, fishery by fishery in order of number"
    )
    degrees_of_freedom: Estimate = Field(
        default_factory=Estimate, description="Of each fishery's residuals, which have Student's t distribution"
    )
    normalised_by: Literal["log_beta", "beta"] = Field(
        "log_beta",
        description="The negative log of that density holds the log of a beta function; MULTIFAN-CL leaves out the log",
    )


class Catch(Section):
    """Whether a catch is an observation to be fitted, or an amount to be removed exactly."""

    conditioned_on: PerFishery[Source] = Field(
        PerFishery[Source].of("effort"), description="Fishing mortality comes from effort, or is solved from the catch"
    )
    weight: PerFishery[NonNegativeFloat] = Field(
        PerFishery[NonNegativeFloat].of(100),
        description="Weight of the squared error in log catch, for fisheries conditioned on effort",
    )
    added_per_age: NonNegativeFloat = Field(
        0, description="Fish added to each age class of a predicted catch before it is fitted"
    )
    fishing_mortality_limit: PerFishery[NonNegativeFloat] = Field(
        PerFishery[NonNegativeFloat].of(0),
        description="Fishing mortality at age in one incident above which a steep penalty starts; 0 for none",
    )
    fishing_mortality_limit_weight: float = Field(1.0, gt=0, description="Multiplies that penalty")
    cap: Cap = Field(default_factory=Cap)
    effort_regression: EffortRegression | None = None


class Indices(Section):
    """Fisheries whose catch per unit of effort is an index of abundance. They remove no fish."""

    fisheries: tuple[Fishery, ...] = Field((), description="The index fisheries")
    shared_catchability: tuple[tuple[Fishery, ...], ...] = Field(
        (), description="Groups of indices on one scale, which then inform the relative abundance of their regions"
    )
    sd: PerFishery[PositiveFloat] = Field(
        PerFishery[PositiveFloat].of(0.2), description="Standard deviation of the log of an index"
    )
    timing: PerFishery[Share] | None = Field(
        None,
        description="How far through its step a survey counts and samples fish: 0 is the start, before any die, and 1 "
        "the end. By default an index is at 0.5, and its samples are of the whole step",
    )
    variance_by_precision: PerFishery[bool] = Field(
        PerFishery[bool].of(False),
        description="Multiply each variance by the figure that comes with the effort, scaled to a mean of 1",
    )
    likelihood: PerFishery[IndexLikelihood] = Field(
        PerFishery[IndexLikelihood].of("fixed_variance"),
        description="Use `sd` as given, or concentrate it out: replace it by its estimate from the residuals",
    )
    log_variance: PerFishery[bool] = Field(
        PerFishery[bool].of(True),
        description="Count half the log of each variance, which is a constant unless the likelihood is concentrated",
    )
    drift: IndexDrift | None = Field(None, description="Log deviations of each index's catchability, by year")
