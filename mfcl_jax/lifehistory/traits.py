"""The life-history parameters of a stock, and the relationships that fill their gaps."""

from typing import Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from mfcl_jax.spec.base import Section

GISLASON = (0.55, -1.61, 1.44)
"""log M = 0.55 - 1.61 log L + 1.44 log Linf + log k (Gislason and others 2010)."""


class Traits(Section):
    """Only `linf` is required. Lengths are in cm, ages in years, rates per year and biomass in tonnes."""

    linf: PositiveFloat = Field(description="Asymptotic length")
    k: float = Field(gt=0, le=20, description="Growth rate. By default 3.15 Linf^-0.64")
    t0: float = Field(-0.1, lt=1, description="The age at length zero")
    l50: PositiveFloat = Field(description="The length at which half are mature. By default 0.72 Linf^0.93")
    years_to_95: PositiveFloat = Field(1.0, description="The years from 50% to 95% mature")
    weight_scale: PositiveFloat = Field(1e-5, description="Weight in kg is this times length to the exponent")
    weight_exponent: float = Field(3.0, gt=0, le=5)
    natural_mortality: PositiveFloat | None = Field(None, description="At all ages. By default it falls with length")
    max_age: int = Field(40, ge=3, le=200, description="The age of the plus group")
    selectivity: Literal["mature", "juvenile", "all"] | tuple[NonNegativeFloat, ...] = Field(
        "mature", description="The fish that are caught, or a value for each age from 1"
    )
    recruitment: Literal["beverton_holt", "ricker", "cushing", "shepherd", "hockey_stick"] = "beverton_holt"
    steepness: float = Field(0.75, gt=0.2, description="Recruitment at a fifth of virgin biomass, as a share of virgin")
    shepherd_shape: float = Field(1.5, gt=0, le=10)
    virgin_biomass: PositiveFloat = Field(1000.0, description="Spawning biomass without fishing")
    mortality_dependence: float = Field(0.0, ge=0, le=2, description="How far log M falls as the stock vanishes")
    fecundity_dependence: float = Field(0.0, ge=0, le=1, description="How far log fecundity rises as it vanishes")

    @model_validator(mode="before")
    @classmethod
    def _fill_gaps(cls, given: Any) -> Any:
        """The relationships are those of the R package that Kell and others used."""
        given = {name: value for name, value in dict(given).items() if value is not None}
        try:
            linf = max(float(given["linf"]), 1e-9)
        except (KeyError, TypeError, ValueError):
            linf = 1.0  # The check of `linf` itself will say what is wrong.
        return {"k": min(3.15 * linf**-0.64, 20), "l50": 0.72 * linf**0.93} | given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.l50 >= self.linf:
            raise ValueError(f"l50: found {self.l50:g}, expected a length below linf, {self.linf:g}")
        if isinstance(self.selectivity, tuple) and (len(self.selectivity) != self.max_age or not any(self.selectivity)):
            raise ValueError(f"selectivity: expected a value for each of the {self.max_age} ages, and not all zero")
        if "shepherd_shape" in self.model_fields_set and self.recruitment != "shepherd":
            raise ValueError(f"shepherd_shape: it has no meaning for the {self.recruitment} curve")
        limit = {"ricker": float("inf"), "shepherd": 0.2 ** (1 - self.shepherd_shape)}.get(self.recruitment, 1.0)
        if self.steepness >= limit:
            raise ValueError(f"steepness: found {self.steepness:g}, expected less than {limit:g} for this curve")
        return self
