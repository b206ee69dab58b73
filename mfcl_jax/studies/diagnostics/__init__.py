"""Checks of a fitted model. `mfcl_jax.diagnostics` is their public face."""

from mfcl_jax.studies.diagnostics import (
    hindcast,
    jitter,
    mean_sizes,
    production,
    profile,
    retrospective,
    runs,
    self_test,
)

__all__ = ["hindcast", "jitter", "mean_sizes", "production", "profile", "retrospective", "runs", "self_test"]
