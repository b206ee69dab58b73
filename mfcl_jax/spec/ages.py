"""Settings of age compositions, and of the errors made in reading ages."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from mfcl_jax.spec.base import Estimate, Fishery, PerFishery, Section
from mfcl_jax.spec.recruitment import refuse_unused
from mfcl_jax.spec.sizes import Sexes

ROW_SUM_SLACK = 0.02  # Published matrices are rounded.


class Ages(Section):
    """How age compositions are fitted. An age here is an age class, or whole years where the data count those."""

    included: bool = Field(True, description="Fit these samples")
    likelihood: Literal["multinomial", "dirichlet_multinomial"] = Field(
        "multinomial", description="The distribution of a sample about its predicted proportions"
    )
    sample_divisor: PerFishery[PositiveFloat] = Field(
        PerFishery[PositiveFloat].of(1.0),
        description="A sample counts as its number of fish, up to the maximum, divided by this",
    )
    maximum_sample_size: float = Field(1000.0, gt=0, description="No sample counts as more fish than this")
    plus_group: PerFishery[PositiveInt] | None = Field(
        None, description="Fish of this age and older are counted together; by default, the oldest age in the data"
    )
    bins: tuple[NonNegativeInt, ...] | None = Field(
        None,
        min_length=2,
        description="The first age of each bin, to count several ages together. The first bin holds younger fish too",
    )
    sexes: PerFishery[Sexes] = Field(
        PerFishery[Sexes].of("joint"),
        description="Females and males are one composition, which informs the sex ratio, or each is fitted alone",
    )
    concentration_per_fish: Estimate = Field(
        default_factory=Estimate,
        description="For each fishery, the Dirichlet concentration for each fish that a sample counts as",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.likelihood == "multinomial":
            refuse_unused(self, ("concentration_per_fish",), "unless likelihood is 'dirichlet_multinomial'")
        if any(later <= age for age, later in pairwise(self.bins or ())):
            raise ValueError(f"found the bins {list(self.bins or ())}, expected increasing ages")
        return self


class AgeReading(Section):
    """How the ages of some fisheries' fish are misread. A list has a value for each true age, from the youngest."""

    fisheries: tuple[Fishery, ...] | Literal["all"] = Field("all", description="The fisheries that it applies to")
    sd: PositiveFloat | tuple[PositiveFloat, ...] | None = Field(
        None, description="The standard deviation of a reading, before it is rounded to a whole age"
    )
    bias: float | tuple[float, ...] = Field(0.0, description="The mean reading less the true age")
    matrix: tuple[tuple[NonNegativeFloat, ...], ...] | None = Field(
        None, description="In place of those: a row for each true age, with the chance of reading it as each age"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.sd is None) == (self.matrix is None):
            raise ValueError("expected exactly one of sd and matrix")
        if self.matrix is not None:
            refuse_unused(self, ("bias",), "with a matrix")
            if len({len(row) for row in self.matrix}) != 1:
                raise ValueError("matrix: expected rows of one length, with a chance for each reported age")
            for number, row in enumerate(self.matrix, 1):
                if abs(sum(row) - 1) > ROW_SUM_SLACK:
                    raise ValueError(
                        f"matrix: row {number} sums to {sum(row):.4g}, expected 1. Each row is a true age, and each "
                        "column a reported one"
                    )
        return self


class AgeingError(Section):
    """Errors in age compositions and in ages at length. The ages of a fishery in no group are read without error."""

    groups: tuple[AgeReading, ...] = Field((), description="Fisheries whose ages are read alike")
