"""Settings for catchability and effort, which give fishing mortality where it is not solved from the catch."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from mfcl_jax.spec.base import Estimate, Fishery, PerFishery, Section
from mfcl_jax.spec.deviations import Deviations

Shared = Literal["effort_scale", "average", "walk", "season"]
Fisheries = tuple[Fishery, ...] | Literal["all"]


class CatchabilityGroup(Section):
    """Fisheries with something in common. A fishery can be in several groups, if they share different things."""

    fisheries: tuple[Fishery, ...] = Field(min_length=1, description="The members")
    share: tuple[Shared, ...] = Field(
        ("effort_scale", "average", "walk"),
        min_length=1,
        description="What they share: the unit of effort, average catchability, its random walk, or its season",
    )


class CatchabilityWalk(Section):
    """Cumulative steps in log catchability (Hampton and Fournier 2001, A.13 and D.3)."""

    fisheries: Fisheries = Field((), description='Those whose catchability changes over the years, or "all"')
    interval_months: PerFishery[NonNegativeFloat] = Field(
        PerFishery[NonNegativeFloat].of(36), description="The least time between steps; 0 for a step at each incident"
    )
    weight: PerFishery[PositiveFloat] = Field(
        PerFishery[PositiveFloat].of(50), description="Penalty on each squared step: 1 / (2 variance)"
    )
    variance_per: Literal["step", "year"] = Field(
        "step", description='With "year", the variance of a step grows with the time since the one before'
    )
    first_incident: Literal["on_walk", "at_average"] = Field(
        "on_walk", description="Catchability at the first incident of a fishery that joins a shared walk late"
    )
    steps: Deviations = Field(
        Deviations(), description="Steps in log catchability: walk by walk, each in order of time"
    )


class CatchabilitySeason(Section):
    """A pattern in log catchability that repeats each year (A.14 and D.4)."""

    fisheries: Fisheries = Field((), description='Those whose catchability has a season, or "all"')
    knots: int | None = Field(
        None, ge=2, le=12, description="Join this many evenly spaced values, from January, in place of a sine wave"
    )
    weight: NonNegativeFloat = Field(0.1, description="Penalty on each fishery's squared coefficients")
    coefficients: Estimate = Field(
        Estimate(), description="A row for each season: the sine and cosine of 2 pi month / 12, or the knots' values"
    )


class Catchability(Section):
    """Fishing mortality for each unit of normalised effort."""

    average: Estimate = Field(Estimate(), description="Each fishery's catchability before any walk and season")
    fixed_for: tuple[Fishery, ...] = Field((), description="Fisheries whose average stays at its start")
    groups: tuple[CatchabilityGroup, ...] = Field((), description="Fisheries that share their catchability")
    walk: CatchabilityWalk = Field(CatchabilityWalk(), description="Change over the years")
    season: CatchabilitySeason = Field(CatchabilitySeason(), description="Change within the year")


class EffortOutliers(Section):
    """The wide part of the effort deviations' prior, which keeps an outlier from dragging the fit (D.1)."""

    distribution: PerFishery[Literal["normal", "cauchy"]] = Field(
        PerFishery[Literal["normal", "cauchy"]].of("normal"), description="Its shape"
    )
    height: PerFishery[NonNegativeFloat] = Field(
        PerFishery[NonNegativeFloat].of(0.05), description="Its density at zero, relative to the main part's"
    )
    variance_ratio: PerFishery[PositiveFloat] = Field(
        PerFishery[PositiveFloat].of(5), description="Its penalty weight is the main part's divided by this"
    )
    floor: NonNegativeFloat = Field(0, description="Added to the density, which caps the penalty on one deviation")


class Effort(Section):
    """Transient deviations from the relationship between effort and fishing mortality (A.8, D.1 and D.2)."""

    deviates: PerFishery[bool] = Field(PerFishery[bool].of(True), description="Whether a fishery has deviations")
    weight: PerFishery[NonNegativeFloat] = Field(
        PerFishery[NonNegativeFloat].of(10), description="Penalty on a squared deviation: 1 / (2 variance); 0 for none"
    )
    weight_without_effort: NonNegativeFloat = Field(
        1, description="The weight of a fishery that has no effort data at all, whose effort is taken as constant"
    )
    weight_by_effort: PerFishery[bool] = Field(
        PerFishery[bool].of(True), description="Multiply the weight by the square root of normalised effort"
    )
    effort_offset: NonNegativeFloat = Field(0, description="Added to normalised effort under that square root")
    weight_by_precision: PerFishery[bool] = Field(
        PerFishery[bool].of(False), description="Multiply the weight by the figure that the data give with each effort"
    )
    missing_precision: NonNegativeFloat | None = Field(None, description="The figure to use where the data give none")
    outliers: EffortOutliers = Field(EffortOutliers(), description="The wide part of the prior")
    deviations: Deviations = Field(
        Deviations(),
        description="One for each incident with a catch in the fisheries that deviate, by date and fishery",
    )

    @field_validator("deviations")
    @classmethod
    def _refuse_bounds(cls, deviations: Deviations) -> Deviations:
        if deviations.lower is not None or deviations.upper is not None:
            raise ValueError("found bounds, expected none: the catches hold effort deviations")
        return deviations
