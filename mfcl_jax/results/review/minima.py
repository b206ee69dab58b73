"""Whether minima that fit nearly as well give other advice."""

from collections.abc import Iterator

from mfcl_jax.model.wording import listing
from mfcl_jax.results.review.doubt import Doubt
from mfcl_jax.results.summary import Summary

RANGE_THAT_MATTERS = 0.05


def rival_minima(summary: Summary) -> Iterator[Doubt]:
    if (search := summary.search) is not None and (spans := search.spans(RANGE_THAT_MATTERS)):
        yield Doubt(
            f"{search.near} minima fit within {search.near_within:g} of one another but differ in status, with "
            f"{listing(spans)}; standard errors leave that out, so see minima.csv, and report the range"
        )
