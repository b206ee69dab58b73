"""Settings for an array of deviations, which may be random effects."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from mfcl_jax.spec.base import Estimate, Fishery

Kind = Literal["iid", "ar1", "walk"]


class Deviations(Estimate):
    """An array of deviations. It takes the keys of any parameter, and these, which make it random."""

    random: Kind | None = Field(
        None, description="Integrate it out, as independent values, a first-order autoregression or a random walk"
    )
    sd: Estimate | None = Field(None, description="The standard deviation of a deviation, or of a walk's step")
    correlation: Estimate | None = Field(None, description='With "ar1", the correlation of successive deviations')
    covariates: tuple[str, ...] = Field((), description="Columns of the table data.covariates that shift its mean")
    effects: Estimate | None = Field(None, description="The shift for each unit of each covariate")

    @model_validator(mode="wrap")
    @classmethod
    def _take_any_estimate(cls, given: Any, handler: Any) -> Any:
        if type(given) is Estimate:
            given = {name: getattr(given, name) for name in given.model_fields_set}
        return handler(given)

    @model_validator(mode="after")
    def _check_random(self) -> Self:
        if self.random is None:
            for name in type(self).model_fields:
                if name not in Estimate.model_fields and self.differs_from_default(name):
                    raise ValueError(f'{name} has no effect without random = "iid", "ar1" or "walk"')
        elif self.fixed or self.prior is not None:
            raise ValueError("a random array is neither fixed nor given a prior; its sd and correlation can be")
        elif self.correlation is not None and self.random != "ar1":
            raise ValueError(f'correlation has no effect when random is "{self.random}"; leave it out, or use "ar1"')
        elif self.effects is not None and not self.covariates:
            raise ValueError("effects has no effect without covariates")
        return self


class RandomDeviations(Deviations):
    """Deviations that exist only as random effects."""

    @model_validator(mode="after")
    def _require_random(self) -> Self:
        if self.random is None:
            raise ValueError('found no random, expected "iid", "ar1" or "walk": these deviations have no penalty')
        return self


class IndexDrift(RandomDeviations):
    """Random drift in the catchability of indices. It takes the keys of any random array, and this."""

    fisheries: tuple[Fishery, ...] = Field((), description="The indices that drift; left out, all of them")


class SelectivityDeviations(RandomDeviations):
    """Random change in selectivity. It takes the keys of any random array, and these."""

    nodes: int | None = Field(
        None, ge=2, description="How many evenly spaced ages or lengths have a deviation of their own; 5 if not given"
    )
    age_correlation: Estimate = Field(
        Estimate(start=0.7, fixed=True), description="The correlation of neighbouring nodes in a year"
    )
