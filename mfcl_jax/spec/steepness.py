"""The settings of a steepness file: a life history, its scenarios, and the Monte Carlo of Iwata (2012)."""

from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from mfcl_jax.spec.base import Prior, Section

MOST_DRAWS = 50_000_000


class Input(Section):
    """A number, or `{ prior = { distribution = ..., ... } }`, from which each group draws its own."""

    value: float | None = Field(None, strict=True, description="A known value")
    prior: Prior | None = Field(None, description="A NumPyro distribution")

    @model_validator(mode="before")
    @classmethod
    def _take_bare_values(cls, given: Any) -> Any:
        return given if isinstance(given, dict | Input) else {"value": given}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.value is None) == (self.prior is None):
            raise ValueError("expected either a number or { prior = { distribution = ... } }")
        return self


class Larvae(Section):
    """The start of life."""

    hatch_mass_g: Input = Field(description="Wet mass of a newly hatched larva, in grams. The result hangs on it")
    wet_per_dry_mass: Input = Field(Input(value=4.76), description="Wet mass over dry mass")


class Weight(Section):
    """Wet weight = scale x (length in cm) ^ exponent."""

    scale: Input = Field(description="The weight of a fish of 1 cm")
    exponent: Input = Field(description="The power of length")
    unit: Literal["g", "kg"] = Field(description="The unit of the weight that these give")


class Spawning(Section):
    """Eggs in a batch are a straight line in length, and maturity is logistic in age."""

    eggs_per_cm: Input = Field(description="The slope of batch fecundity")
    eggs_at_zero_length: Input = Field(description="Its intercept")
    spawnings_per_year: Input = Field(description="Batches from a mature female in a year")
    age_at_half_maturity: Input = Field(description="In years")
    maturity_width: Input = Field(Input(value=1.0), description="Years in which the odds of maturity rise e-fold")
    female_share: Input = Field(Input(value=0.5), description="The share of females at birth")


class GrowthScenario(Section):
    """A von Bertalanffy curve."""

    name: str = Field(description="What the results call it")
    asymptotic_length: Input = Field(description="In cm")
    rate: Input = Field(description="K, per year")
    age_at_zero_length: Input = Field(description="In years, below 0")
    larval_days: Input | None = Field(None, description="From hatching to age 0; by default -365 x age_at_zero_length")


class MortalityScenario(Section):
    """Natural mortality."""

    name: str = Field(description="What the results call it")
    mean: Input = Field(description="Its mean over ages, per year")


class Simulation(Section):
    """The Monte Carlo. It runs for every combination of growth, mortality and gamma shape."""

    gamma_shapes: tuple[PositiveFloat, ...] = Field(
        (9.7,), min_length=1, description="The shape of the gamma distribution of each year's mortality: 1 / CV^2"
    )
    groups: int = Field(200, ge=2, description="Groups of fish. Each gives one steepness")
    individuals: int = Field(200, ge=1, description="Fish in a group")
    seed: int = Field(0, ge=0, lt=2**32, description="The seed of the random numbers")


class SteepnessSpec(Section):
    """Every setting of a steepness file."""

    format_version: Literal[1] = Field(1, description="The version of this file's format")
    title: str = Field("", description="What the results call the stock")
    max_age: int = Field(ge=1, le=1000, description="The oldest age, in years")
    form: Literal["production", "age_structured"] = Field("production", description="The form that is summarised")
    interval: float = Field(0.95, gt=0, lt=1, description="The probability between the lower and upper limits")
    larvae: Larvae
    weight: Weight
    spawning: Spawning
    growth: tuple[GrowthScenario, ...] = Field(min_length=1)
    mortality: tuple[MortalityScenario, ...] = Field(min_length=1)
    simulation: Simulation = Field(default_factory=Simulation)

    @model_validator(mode="after")
    def _check(self) -> Self:
        draws = self.simulation.groups * self.simulation.individuals * self.max_age
        if draws > MOST_DRAWS:
            raise ValueError(f"groups x individuals x max_age is {draws:,}, expected at most {MOST_DRAWS:,}")
        for key in ("growth", "mortality"):
            names = [scenario.name for scenario in getattr(self, key)]
            if len(set(names)) < len(names):
                raise ValueError(f"{key}: found the names {names}, expected a different one for each scenario")
        return self
