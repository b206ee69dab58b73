"""Settings of the length, weight and age-at-length samples."""

from typing import Literal, Self

from pydantic import Field, model_validator

from mfcl_jax.spec.base import Estimate, Fishery, PerFishery, Section

SAMPLE_DIVISOR = 10.0
Sexes = Literal["joint", "separate"]

_ROBUST = ("robust_normal", "robust_chi_square")
# The likelihoods that read each setting. With any other, changing it is a mistake.
_READ_BY = {
    "sample_divisor": (*_ROBUST, "multinomial"),
    "variance_floor": _ROBUST,
    "log_variance": _ROBUST,
    "variance_from": ("robust_chi_square",),
    "rescale": ("robust_normal",),
    "concentration": ("dirichlet_multinomial",),
    "size_exponent": ("dirichlet_multinomial",),
    "groups": ("dirichlet_multinomial",),
}


class SampleGroup(Section):
    """Fisheries whose samples share the parameters of the Dirichlet-multinomial."""

    fisheries: tuple[Fishery, ...] = Field(description="The fisheries in the group")
    concentration: Estimate | None = Field(None, description="This group's concentration")
    size_exponent: Estimate | None = Field(None, description="This group's size exponent")


class SizeSamples(Section):
    """How length or weight frequencies are fitted. The defaults are Hampton and Fournier's (2001) C.4 to C.6."""

    included: bool = Field(True, description="Fit these samples")
    likelihood: Literal["robust_normal", "robust_chi_square", "multinomial", "dirichlet_multinomial"] = Field(
        "robust_normal", description="The distribution of a sample about its predicted proportions"
    )
    sexes: PerFishery[Sexes] = Field(
        default_factory=lambda: PerFishery[Sexes].of("joint"),
        description="Fit an incident's females and males as one sample, which informs the sex ratio, or as two",
    )
    sample_divisor: PerFishery[float] = Field(
        default_factory=lambda: PerFishery[float].of(SAMPLE_DIVISOR),
        description="A sample's effective size is its number of fish, up to the maximum, divided by this",
    )
    maximum_sample_size: float = Field(1000.0, gt=0, description="No sample counts as more fish than this")
    minimum_sample_size: float | None = Field(
        None, ge=0, description="Leave out samples with fewer fish than this, or with all their fish in one bin"
    )
    minimum_bins: int = Field(1, ge=1, description="Leave out samples that span fewer bins than this")
    tails: Literal["keep", "pool", "drop"] = Field(
        "keep", description="Keep the bins beyond a sample's range, pool them into its end bins, or drop them"
    )
    tail_share: float = Field(
        0.0, ge=0, lt=0.5, description="The share of a sample's fish that each pooled tail may hold"
    )
    variance_floor: float = Field(1.0, gt=0, description="This over the number of bins is added to each bin's variance")
    variance_from: Literal["observed", "predicted"] = Field(
        "observed", description="Which proportion gives a bin's variance in the robust chi-square"
    )
    log_variance: bool = Field(True, description="Include half the log of each bin's variance in the likelihood")
    truncate_spread: bool = Field(False, description="No fish is more than 3 standard deviations from its mean length")
    rescale: bool = Field(True, description="Scale predicted proportions to sum to 1 over the bins")
    concentration: Estimate = Field(
        default_factory=lambda: Estimate(),
        description="The Dirichlet concentration of a sample of average size: roughly its effective size",
    )
    size_exponent: Estimate = Field(
        default_factory=lambda: Estimate(), description="The power of a sample's relative size in its concentration"
    )
    groups: tuple[SampleGroup, ...] = Field(
        (), description="Fisheries that share a concentration and size exponent; the others have their own"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, likelihoods in _READ_BY.items():
            if self.likelihood not in likelihoods and self.differs_from_default(name):
                raise ValueError(f"{name} is for likelihood = {' or '.join(map(repr, likelihoods))}")
        if self.tails == "drop" and self.likelihood != "dirichlet_multinomial":
            raise ValueError("tails = 'drop' is for likelihood = 'dirichlet_multinomial'; use 'pool'")
        if self.tail_share and self.tails != "pool":
            raise ValueError("tail_share is for tails = 'pool'")
        return self


class AgeLengths(Section):
    """How the ages of fish of known length are fitted."""

    included: bool = Field(True, description="Fit these samples")
    weight: float = Field(1.0, gt=0, description="Multiplies the weight that the data file gives each sample")
    sexes: PerFishery[Sexes] = Field(
        default_factory=lambda: PerFishery[Sexes].of("separate"),
        description="Fit the sex and age of a fish of known length jointly, or its age given its sex too",
    )
    truncate_spread: bool = Field(False, description="No fish is more than 3 standard deviations from its mean length")
    selection_within_age: bool = Field(
        True,
        description="Allow for selectivity by length among the fish of one age. MULTIFAN-CL does not, nor does a "
        "version 1 model file that leaves this out",
    )
