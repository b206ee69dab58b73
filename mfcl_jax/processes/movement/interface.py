"""What the engine asks of movement."""

from typing import Protocol

from jaxtyping import Array, Float


class MovementProcess(Protocol):
    """What the builder "movement" returns: an Equinox module, which needs no base class.

    It depends on parameters alone, and moves tagged and untagged fish alike. There is a season for each movement date
    of the year, or one if there is no such date. Shares are never negative, and sum to 1 over destinations.
    """

    def __call__(self) -> Float[Array, "season destination origin age"]:
        """The share of each origin's fish that is in each destination after one movement."""
