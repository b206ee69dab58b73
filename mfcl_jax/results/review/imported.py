"""Whether an imported model gives the objective that its run recorded."""

from collections.abc import Iterator

from mfcl_jax.model.assembly import Assembly
from mfcl_jax.results.fingerprint import objective_key
from mfcl_jax.results.review.doubt import Doubt

LARGEST_GAP = 0.1


def disagreement_with_import(model: Assembly) -> Iterator[Doubt]:
    """Only the model as it was imported is compared, and always at its starting values."""
    record = model.spec.imported
    if record is None or record.objective is None or record.fingerprint != objective_key(model):
        return
    found = sum(model.evaluate()[1].values())
    # A file's version does not always tell its sign: those written during a fit have kept the old one.
    recorded = min(record.objective, -record.objective, key=lambda value: abs(found - value))
    if not abs(gap := found - recorded) <= LARGEST_GAP:
        yield Doubt(
            f"the import does not agree with {record.source}: at its estimates the objective is {found:,.2f}, which is "
            f"{abs(gap):,.2f} {'above' if gap > 0 else 'below'} the recorded {recorded:,.2f}, so a fit may give other "
            f"results than that run's. The likeliest cause: {record.likeliest_cause}"
        )
