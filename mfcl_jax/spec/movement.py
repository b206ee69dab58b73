"""Settings for movement between regions."""

from typing import Self

from pydantic import Field, model_validator

from mfcl_jax.spec.base import Estimate, Numbers, Section
from mfcl_jax.spec.recruitment import refuse_unused


class MovementOffsets(Section):
    """How males move. Each has the shape of the females' parameter; one left out is 0."""

    rates: Estimate | None = Field(None, description="The log of the males' rate over the females'")
    age_slopes: Estimate | None = Field(None, description="Added to the females' slopes")


class Movement(Section):
    """A route leads from a region to one next to it. Routes are in order of origin, and then of destination."""

    rates: Estimate = Field(default_factory=Estimate, description="Rate along each route at the middle age")
    rate_penalty: float = Field(5, ge=0, description="Weight on the squared departures of rates from rate_target")
    rate_target: Numbers = Field(0.0, description="What the rates are drawn towards")
    by_age: bool = Field(True, description="Rates rise or fall exponentially with age")
    age_slopes: Estimate = Field(default_factory=Estimate, description="Log of the oldest age's rate over the middle's")
    slope_penalty: float = Field(5, ge=0, description="Weight on the squared departures of slopes from slope_target")
    slope_target: Numbers = Field(0.0, description="What the slopes are drawn towards")
    by_season: bool = Field(False, description="Rates and slopes have a row for each movement date of the year")
    season_groups: tuple[int, ...] | None = Field(None, description="Seasons with the same number here share a row")
    floor: float = Field(0, ge=0, description="Added to every share of fish moving, before they are rescaled")
    matrices: Numbers | None = Field(
        None, description="Known shares moving, by season, age, origin and destination, in place of rates"
    )
    male_offsets: MovementOffsets | None = Field(None, description="With two sexes, how the males' movement differs")
    in_first_step: bool = Field(True, description="Fish move on the model's first date, if it is a movement date")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.matrices is not None:
            others = tuple(name for name in Movement.model_fields if name not in ("matrices", "in_first_step"))
            refuse_unused(self, others, "with matrices")
        if not self.by_age:
            refuse_unused(self, ("age_slopes", "slope_penalty", "slope_target"), "unless by_age is true")
        if not self.by_season:
            refuse_unused(self, ("season_groups",), "unless by_season is true")
        return self
