"""Settings of the reference points."""

from mfcl_jax.spec.base import Section


class Status(Section):
    """How stock status is measured."""
