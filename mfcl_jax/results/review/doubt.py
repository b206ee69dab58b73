"""One finding of a review."""

from typing import NamedTuple


class Doubt(NamedTuple):
    """`text` says where, why it matters and what to try. A `fault` makes the results meaningless."""

    text: str
    fault: bool = False
