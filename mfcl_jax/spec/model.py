"""The whole model file."""

from typing import Literal, Self

from pydantic import Field, model_validator

from mfcl_jax.spec.base import Section
from mfcl_jax.spec.biology import Growth, NaturalMortality, Reproduction, WeightAtLength
from mfcl_jax.spec.catch import Catch, Indices
from mfcl_jax.spec.effort import Catchability, Effort
from mfcl_jax.spec.fit import Fitting
from mfcl_jax.spec.imported import Imported
from mfcl_jax.spec.movement import Movement
from mfcl_jax.spec.recruitment import InitialPopulation, Recruitment, StockRecruitment
from mfcl_jax.spec.regional_scaling import RegionalScaling
from mfcl_jax.spec.selectivity import Selectivity
from mfcl_jax.spec.sizes import AgeLengths, SizeSamples
from mfcl_jax.spec.status import Status
from mfcl_jax.spec.stock import DataFiles, Population
from mfcl_jax.spec.tags import Tags
from mfcl_jax.spec.versions import VERSION_1_MEANS, imply


class ModelSpec(Section):
    """Every setting of an assessment. The defaults are the model of Hampton and Fournier (2001)."""

    format_version: Literal[1, 2] = Field(1, description="The version of this file's format")
    title: str = Field("", description="What results and reports call the model")
    data: DataFiles | None = None
    population: Population
    growth: Growth
    weight_at_length: WeightAtLength
    reproduction: Reproduction
    natural_mortality: NaturalMortality
    recruitment: Recruitment = Field(default_factory=Recruitment)
    stock_recruitment: StockRecruitment = Field(default_factory=StockRecruitment)
    initial_population: InitialPopulation = Field(default_factory=InitialPopulation)
    movement: Movement = Field(default_factory=Movement)
    selectivity: Selectivity = Field(default_factory=Selectivity)
    catch: Catch = Field(default_factory=Catch)
    catchability: Catchability = Field(default_factory=Catchability)
    effort: Effort = Field(default_factory=Effort)
    indices: Indices = Field(default_factory=Indices)
    lengths: SizeSamples = Field(default_factory=SizeSamples)
    weights: SizeSamples = Field(default_factory=SizeSamples)
    age_lengths: AgeLengths = Field(default_factory=AgeLengths)
    tags: Tags = Field(default_factory=Tags)
    regional_scaling: RegionalScaling = Field(default_factory=RegionalScaling)
    status: Status = Field(default_factory=Status)
    fit: Fitting = Field(default_factory=Fitting)
    imported: Imported | None = None

    @model_validator(mode="after")
    def _keep_the_meaning_of_version_1(self) -> Self:
        if self.format_version == 1:
            for key, value in VERSION_1_MEANS.items():
                self.__dict__.update(imply(self, key, value).__dict__)
        return self

    @model_validator(mode="after")
    def _refuse_settings_for_a_second_sex(self) -> Self:
        if self.population.sexes == 1:
            given = [f"{key}.male_offsets" for key, section in self if getattr(section, "male_offsets", None)]
            given += ["selectivity.groups.male_offsets" for group in self.selectivity.groups if group.male_offsets]
            if self.recruitment.differs_from_default("female_share"):
                given.append("recruitment.female_share")
            if given:
                raise ValueError(f"{given[0]} has no effect with one sex; set population.sexes = 2, or leave it out")
        return self
