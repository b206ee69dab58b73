"""Settings for the reproductive biology of Hoyle, Nicol and Itano (2009), and for steepness inside an assessment."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from mfcl_jax.spec.base import Estimate, Section
from mfcl_jax.spec.presets import MaturityName


def _check_counts(lengths: tuple[float, ...], **counts: tuple[float, ...]) -> None:
    for key, values in counts.items():
        if len(values) != len(lengths):
            raise ValueError(f"found {len(values)} counts of {key}, expected one for each of {len(lengths)} lengths")
    if not sum(map(sum, counts.values())):
        raise ValueError("found no fish, expected at least one")


class MaturitySamples(Section):
    """Fish whose maturity was examined."""

    lengths: tuple[PositiveFloat, ...] = Field(description="The midpoint of each length class, in cm")
    mature: tuple[NonNegativeFloat, ...] = Field(description="Mature fish in each class")
    immature: tuple[NonNegativeFloat, ...] = Field(description="Immature fish in each class")

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_counts(self.lengths, mature=self.mature, immature=self.immature)
        return self


class SexRatios(Section):
    """Fish that were sexed."""

    lengths: tuple[PositiveFloat, ...] = Field(description="The midpoint of each length class, in cm")
    females: tuple[NonNegativeFloat, ...] = Field(description="Females in each class")
    males: tuple[NonNegativeFloat, ...] = Field(description="Males in each class")
    likelihood: Literal["binomial", "chi_square"] = Field("binomial", description="How the fit to them is measured")

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_counts(self.lengths, females=self.females, males=self.males)
        return self


class MaturityCurve(Section):
    """Proportion mature = (1 + (shape - 1) exp(-rate (length - inflection))) ^ (1 / (1 - shape))."""

    preset: MaturityName | None = Field(
        None, description="A published curve. It fixes the parameters that are left out, and starts the others"
    )
    inflection: Estimate | None = Field(None, description="The length at which maturity rises fastest, in cm")
    rate: Estimate | None = Field(None, description="How fast it rises, per cm")
    shape: Estimate | None = Field(None, description="Above 1. Without a preset it is 2, the logistic curve")
    samples: MaturitySamples | None = Field(None, description="Data to fit the curve to, within the assessment")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.preset is None and (self.inflection is None or self.rate is None):
            raise ValueError("expected an inflection and a rate, or a preset")
        return self


class Fecundity(Section):
    """Eggs in a batch, as a power of length. The default is for yellowfin (Itano 2000)."""

    exponent: Estimate = Field(Estimate(start=3.2673, fixed=True), description="The power of length")


class SpawningFraction(Section):
    """The share of mature females that spawn on a day. The defaults are for yellowfin (Schaefer 1998)."""

    maximum: Estimate = Field(Estimate(start=0.742, fixed=True), description="The share among the largest fish")
    rate: Estimate = Field(Estimate(start=0.046, fixed=True), description="How fast it approaches that, per cm")
    zero_length: Estimate = Field(Estimate(start=54.892, fixed=True), description="The length at which it is 0, in cm")


class SexSpecificMortality(Section):
    """Mortality falls from recruitment to a base rate, and rises again in females some time after they mature."""

    first: Estimate = Field(description="Mortality of the first age class, per period")
    base: Estimate = Field(description="Mortality of males and immature females from `base_age` on")
    base_age: int = Field(ge=2, description="The age class at which mortality reaches the base rate")
    mature_female: Estimate = Field(description="Mortality of mature females")
    lag: Estimate = Field(description="Periods from maturity to the rise in mortality")
    sex_ratios: SexRatios | None = Field(None, description="Data to fit these to, within the assessment")


class LifeHistorySteepness(Section):
    """What steepness needs beyond the model's growth, maturity and mortality (Iwata 2012)."""

    hatch_mass_g: Estimate = Field(description="Wet mass of a newly hatched larva, in grams. The result hangs on it")
    wet_per_dry_mass: Estimate = Field(Estimate(start=4.76, fixed=True), description="Wet mass over dry mass")
    days_to_recruitment: Estimate = Field(description="Days from hatching to the start of the first age class")
    batch_eggs: Estimate = Field(description="Eggs in one batch from a female of `batch_length`")
    batch_length: PositiveFloat = Field(description="The length to which `batch_eggs` refers, in cm")
    spawnings_per_year: Estimate = Field(
        description="Batches from a mature female in a year. With a spawning fraction, the days in the spawning season"
    )
    departure_sd: PositiveFloat | None = Field(
        None,
        description="Estimate steepness, under a normal prior with this sd on the log departure of "
        "4 steepness / (1 - steepness) from the computed value",
    )
