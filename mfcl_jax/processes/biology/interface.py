"""What the engine asks of the biology of a stock."""

from typing import Protocol

from mfcl_jax.processes.biology.schedules import Schedules


class BiologyProcess(Protocol):
    """What the builder "biology" returns: an Equinox module, which needs no base class.

    It depends on parameters alone, and is called first in every prediction. The schedules have a column for each age
    class, and a stage for each entry of `Timeline.elapsed`. Later builders make their starting guesses from the
    parameters `weight_at_length.scale` and `weight_at_length.exponent`, so its builder registers those, unless the
    settings give `weight_at_age`.
    """

    def __call__(self) -> Schedules:
        """Length, weight, maturity and natural mortality at age."""
