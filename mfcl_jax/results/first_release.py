"""Runs saved by release 0.1, whose stock-recruitment curve always has a half-saturation of at least 0.001."""

from pathlib import Path

from mfcl_jax.model.assembly import Assembly
from mfcl_jax.processes.stock_recruitment.build import HALF_SATURATION, LEAST_HALF_SATURATION, SCALE_BOUNDS
from mfcl_jax.results.run_folder import ESTIMATES
from mfcl_jax.results.stored import read_entries
from mfcl_jax.results.summary import Summary
from mfcl_jax.spec.versions import imply


def as_fitted(model: Assembly, folder: Path, summary: Summary) -> Assembly:
    """The model with the parameters and bounds that the folder's estimates, Hessian and posterior refer to.

    The bound is implied and not stated, so the run keeps its fingerprint, and a fresh fit is free of it.
    """
    if HALF_SATURATION not in read_entries(folder / ESTIMATES):
        return model
    if HALF_SATURATION in model.parameters:
        reviewed, widened = summary.usable is not None, model.parameters[HALF_SATURATION].lower == LEAST_HALF_SATURATION
        if reviewed or not widened:
            return model
    fitted = type(model)(imply(model.spec, f"{HALF_SATURATION}.lower", SCALE_BOUNDS[0]), model.data, model.builders)
    fitted.checksums, fitted.data_warnings = model.checksums, model.data_warnings
    fitted.input_files = model.input_files
    return fitted
