"""Settings that name the data and divide the stock into ages."""

from typing import Literal, Self

from pydantic import Field, model_validator

from mfcl_jax.spec.base import Section

MOST_AGES = 500

MULTIFAN_FILES = ("frq", "tag", "age_length", "labels", "reg_scaling")
REQUIRED_TABLES = ("structure", "fisheries", "catch")


class DataFiles(Section):
    """Tables or MULTIFAN-CL's files, relative to the model file or to the folder given as `--data`.

    A table is a CSV file, or an .xlsx workbook that has a sheet of the table's name.
    """

    structure: str | None = Field(None, description="Table of the calendar and the size bins")
    regions: str | None = Field(None, description="Table of the regions' areas and neighbours")
    fisheries: str | None = Field(None, description="Table of each fishery's region and unit")
    catch: str | None = Field(None, description="Table of catch and effort")
    indices: str | None = Field(None, description="Table of abundance indices")
    lengths: str | None = Field(None, description="Table of length samples")
    weights: str | None = Field(None, description="Table of weight samples")
    ages: str | None = Field(None, description="Table of age compositions and of aged fish by length")
    releases: str | None = Field(None, description="Table of tag releases")
    recaptures: str | None = Field(None, description="Table of tag recaptures")
    regional_scaling: str | None = Field(None, description="Table of the regions' relative abundance")
    frq: str | None = Field(None, description="Catch, effort and size samples")
    tag: str | None = Field(None, description="Tag releases and recaptures")
    age_length: str | None = Field(None, description="Aged fish by length")
    labels: str | None = Field(None, description="The names of the fisheries")
    reg_scaling: str | None = Field(None, description="The regions' relative abundance, with its first and last dates")
    covariates: str | None = Field(
        None, description="Table of covariates of random effects, beside either kind of data"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [kind for kind, name in self if name is not None and kind != "covariates"]
        tables = [kind for kind in given if kind not in MULTIFAN_FILES]
        if tables and len(tables) < len(given):
            raise ValueError(f"found {given[-1]} and {tables[0]}, expected MULTIFAN-CL's files or tables, but not both")
        if lacking := [kind for kind in (REQUIRED_TABLES if tables else ("frq",)) if kind not in given]:
            raise ValueError(f"found no {lacking[0]}, expected frq, or else the tables {', '.join(REQUIRED_TABLES)}")
        return self


class Population(Section):
    """The age structure. An age class lasts one recruitment period, and the last holds all older fish."""

    age_classes: int = Field(ge=3, le=MOST_AGES, description="The number of age classes")
    sexes: int = Field(1, ge=1, le=2, description="With 2, females and males are followed apart")
    biomass_timing: Literal["after_movement", "before_movement"] = Field(
        "after_movement", description="When in the first instant of a period its biomass is counted"
    )
