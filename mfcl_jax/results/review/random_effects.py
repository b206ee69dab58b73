"""Whether a fit's random effects were integrated out, and whether they vary."""

from collections.abc import Iterator

from mfcl_jax.results.review.doubt import Doubt
from mfcl_jax.results.summary import Summary


def random_effect_doubts(summary: Summary) -> Iterator[Doubt]:
    if (random := summary.random_effects) is None or summary.phase == 0:
        return
    if random.method is None:
        yield Doubt(
            f"{', '.join(random.arrays)} could not be integrated out, since no mode of the random effects was found. "
            "The spreads are still at their starts, and the objective is the joint one; start the spreads lower",
            fault=True,
        )
    for name in random.collapsed:
        yield Doubt(
            f"{name} has collapsed to zero: the data show no variation beyond their own noise, and its standard error "
            "means nothing; leave these deviations out, fix the spread or give it a prior"
        )
