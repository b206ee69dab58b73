"""What the engine asks of recruitment."""

from typing import Protocol

from jaxtyping import Array, Float


class RecruitmentProcess(Protocol):
    """What the builder "recruitment" returns: an Equinox module, which needs no base class.

    It depends on parameters alone. Recruits are numbers of fish, and never negative. The stock-recruitment curve takes
    the logarithm of their total in each period whose season has recruits, so that total is positive.
    """

    def __call__(self) -> Float[Array, "period region"]:
        """The fish that enter the first age class at the start of each period."""
