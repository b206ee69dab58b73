"""Settings of the sampler. They belong to a call, and not to the model file."""

from typing import Literal

from pydantic import Field

from mfcl_jax.spec.base import Section


class Sampling(Section):
    """Counts of draws are for each chain, and are rounded up to tens."""

    chains: int = Field(4, ge=2, description="The number of chains")
    seed: int = Field(0, ge=0, description="The same seed gives the same draws on the same CPU, but not on a GPU")
    warmup: int = Field(250, ge=50, description="Iterations that tune the sampler, and are not kept")
    target_acceptance: float = Field(0.75, gt=0.5, lt=1, description="Higher gives shorter steps and fewer divergences")
    metric: Literal["dense", "block", "low_rank"] | None = Field(None, description="Left out, it is chosen by size")
    min_draws: int = Field(100, ge=10, description="Draw at least this many, even if the targets are met")
    max_draws: int = Field(3000, ge=10, description="Stop at this many, even if the targets are not met")
    max_minutes: float | None = Field(None, gt=0, description="Stop after this long, once there are some draws")

    def of_the_chains(self) -> dict[str, object]:
        """Those that decide which draws are made. The rest only say when to stop."""
        return self.model_dump(exclude={"min_draws", "max_draws", "max_minutes"})
