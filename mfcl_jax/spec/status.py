"""Settings of the reference points, and of projections."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, model_validator

from mfcl_jax.data.timeline import Timeline
from mfcl_jax.errors import InputError
from mfcl_jax.spec.base import PerFishery, Section

Control = Literal["effort", "catch"]


class Window(Section):
    """Consecutive recruitment periods: calendar years, or periods counted back from the model's last."""

    periods: int | None = Field(None, ge=1, description="How many periods are averaged")
    omit_last: int = Field(0, ge=0, description="How many periods at the end of the model come after them")
    first_year: int | None = Field(None, description="In place of periods: the first year")
    last_year: int | None = Field(None, description="With first_year: the last year")

    @model_validator(mode="after")
    def _check(self) -> Self:
        years = [year for year in (self.first_year, self.last_year) if year is not None]
        if len(years) != (2 if self.periods is None else 0) or (years and self.omit_last):
            raise ValueError("expected periods, with omit_last if need be; or else first_year and last_year")
        if years != sorted(years):
            raise ValueError(f"found the years {years[0]} to {years[1]}, expected the earlier first")
        return self

    def periods_in(self, timeline: Timeline, key: str) -> range:
        """The model's periods that it covers. `key` names the setting in an error."""
        if self.first_year is not None and self.last_year is not None:
            first = timeline.periods_of_year(self.first_year, f"{key}.first_year")[0]
            return range(first, timeline.periods_of_year(self.last_year, f"{key}.last_year")[-1] + 1)
        count, end = self.periods or 0, timeline.n_periods - self.omit_last
        if end < count:
            raise InputError(
                f"{key}: found {count} periods before the last {self.omit_last}, but the model has {timeline.n_periods}"
            )
        return range(end - count, end)

    def counted_back(self, timeline: Timeline, key: str) -> "Window":
        """The same periods, counted from the model's end."""
        periods = self.periods_in(timeline, key)
        return Window(periods=len(periods), omit_last=timeline.n_periods - periods.stop)


class Status(Section):
    """How stock status is measured."""

    recent_fishing: Window | None = Field(
        None, description="The fishing mortality that the yield analysis multiplies; by default the last three years"
    )
    recent_biomass: Window | None = Field(
        None, description="The periods of recent spawning biomass; by default the last four years"
    )
    unfished_biomass: Window | None = Field(
        None, description="The unfished biomass that depletion is relative to; by default that of the same periods"
    )
    unfished_recruitment: Literal["estimated", "adjusted"] = Field(
        "estimated",
        description="Without fishing, recruitment is as estimated, or rises along the stock-recruitment curve",
    )
    fishery_multiplier: PerFishery[NonNegativeFloat] = Field(
        PerFishery[NonNegativeFloat].of(1),
        description="Scales each fishery's recent fishing mortality in the yield analysis, to try another mix of gears",
    )
    half_saturation_divisor: int = Field(
        1,
        ge=1,
        description="Divides the curve's half-saturation in the yield analysis only. Above 1 it raises MSY beyond what"
        " the fitted curve can sustain",
    )


class Scenario(Section):
    """The fishing and recruitment of a projection."""

    years: int = Field(30, ge=1, le=200, description="How far to project")
    base: Window | None = Field(
        None, description="The periods whose average fishing is carried forward; by default status.recent_fishing"
    )
    control: PerFishery[Control] = Field(
        PerFishery[Control].of("effort"), description="What each fishery holds constant: its effort or its catch"
    )
    multiplier: PerFishery[NonNegativeFloat] = Field(
        PerFishery[NonNegativeFloat].of(1), description="Scales the effort or the catch of the base periods"
    )
    annual_catch: dict[str, NonNegativeFloat] = Field(
        default_factory=dict, description="Catches a year, in tonnes or fish, for fisheries that are held to a quota"
    )
    recruitment: Literal["deterministic", "resampled"] = Field(
        "deterministic", description="Follow the stock-recruitment curve, or add the residuals of years drawn at random"
    )
    recruitment_from: Window | None = Field(
        None,
        description="The periods whose recruitment is carried forward; by default those that the curve is fitted to",
    )
    simulations: int = Field(200, ge=1, le=100_000, description="The number of draws of resampled recruitment")
    seed: int = Field(0, ge=0, description="Seed of those draws")
    limit: float = Field(
        0.2, gt=0, lt=1, description="The limit reference point, as a share of unfished spawning biomass"
    )
