"""Spatial, length-based, age-structured fisheries stock assessment in JAX.

Importing this package switches JAX to 64-bit floats, and tunes its CPU runtime, for the whole process.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.runtime import configure

if TYPE_CHECKING:
    from mfcl_jax.assessment import Model
    from mfcl_jax.benchmarking.suite import benchmark
    from mfcl_jax.grids import run_grid
    from mfcl_jax.loading import load, open_run
    from mfcl_jax.results.fit import Fit
    from mfcl_jax.studies.grid.result import Grid

__all__ = ["Fit", "Grid", "InputError", "InputWarning", "Model", "benchmark", "load", "open_run", "run_grid"]
__version__ = "0.1.0"

configure()

_HOMES = {
    "benchmark": "benchmarking.suite",
    "Fit": "results.fit",
    "Model": "assessment",
    "load": "loading",
    "open_run": "loading",
    "Grid": "studies.grid.result",
    "run_grid": "grids",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
