"""Differences between the sexes that the data cannot show."""

from collections.abc import Iterator

from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.wording import listing
from mfcl_jax.processes.context import FEMALE_SHARE


def sexes_not_told_apart(model: Assembly) -> Iterator[str]:
    """Unsexed fish can show that there are two kinds, but not which is female, and spawning biomass rests on that."""
    if model.data.sexed or "sex_ratio" in model.context.terms:
        return
    names = [
        name
        for name, parameter in model.parameters.items()
        if (name == FEMALE_SHARE or ".male_offsets" in name) and parameter.estimated.any() and not parameter.priors
    ]
    if names:
        yield (
            f"the model estimates {listing(names)}, but no fish in the data is of known sex, so the fit may mistake "
            "one sex for the other; add a column sex to some samples, or fix these or give them priors"
        )
