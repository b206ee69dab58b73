"""Settings of the fit: when it has converged, and what differs in its early phases."""

from typing import Any

from pydantic import Field, PositiveFloat

from mfcl_jax.spec.base import MOST_PHASES, Section


class Phase(Section):
    """Settings that hold during one phase only. A phase with the model as written always follows."""

    phase: int = Field(ge=1, le=MOST_PHASES, description="The phase's number")
    settings: dict[str, Any] = Field(
        default_factory=dict, description='Values by dotted key, such as { "lengths.sample_divisor" = 100 }'
    )


class Fitting(Section):
    """When the fit stops."""

    tolerance: float = Field(1e-3, gt=0, description="The fit has converged when no gradient is larger than this")
    max_evaluations: int = Field(100_000, ge=1, description="The most values and gradients that a fit may compute")
    phased: bool = Field(True, description="Free the parameters phase by phase. Starts near the mode do without")
    phases: tuple[Phase, ...] = Field((), description="Settings that differ in early phases")
    restarts: tuple[dict[str, PositiveFloat], ...] = Field(
        (), description="After the last phase, fit again with these estimates multiplied, and keep the best minimum"
    )
