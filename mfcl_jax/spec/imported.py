"""What a model file remembers of the MULTIFAN-CL run that it came from."""

from pydantic import Field

from mfcl_jax.spec.base import Section


class Imported(Section):
    """The run that this model was imported from. Nothing here changes the model."""

    source: str = Field(description="The files of the run")
    without: tuple[str, ...] = Field((), description="Flags of the run that were left out on purpose")
    objective: float | None = Field(
        None, description="The run's objective. `evaluate` and `fit` warn if the starting values give another"
    )
    likeliest_cause: str = Field("", description="What that warning gives as the cause")
    fingerprint: str = Field(
        "", description="Stands for the settings and data as imported. Once they change, nothing is compared"
    )
