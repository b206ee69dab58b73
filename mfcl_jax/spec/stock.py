"""Settings that name the data and divide the stock into ages."""

from typing import Literal

from pydantic import Field

from mfcl_jax.spec.base import Section


class DataFiles(Section):
    """The data files, relative to the model file or to the folder given as `--data`."""

    frq: str = Field(description="Catch, effort and size samples")
    tag: str | None = Field(None, description="Tag releases and recaptures")
    age_length: str | None = Field(None, description="Aged fish by length")
    labels: str | None = Field(None, description="The names of the fisheries")


class Population(Section):
    """The age structure. An age class lasts one recruitment period, and the last holds all older fish."""

    age_classes: int = Field(ge=3, le=1000, description="The number of age classes")
    biomass_timing: Literal["after_movement", "before_movement"] = Field(
        "after_movement", description="When in the first instant of a period its biomass is counted"
    )
