"""Settings of the fit to the relative abundance of regions."""

from pydantic import Field

from mfcl_jax.spec.base import Fishery, Section


class RegionalScaling(Section):
    """Holds each region's mean share of the stock near that in the data."""

    weight: float = Field(
        1.0, ge=0, description="Divides the covariance of the shares among dates; 0 leaves these data out"
    )
    fisheries: tuple[Fishery, ...] = Field(
        (), description="One in each region, whose selectivity says which fish count; by default the index fisheries"
    )
