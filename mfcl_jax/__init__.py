"""Spatial, length-based, age-structured fisheries stock assessment in JAX.

Importing this package switches JAX to 64-bit floats, and tunes its CPU runtime, for the whole process.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.runtime import configure

if TYPE_CHECKING:
    from mfcl_jax.assessment import Model, load, open_run
    from mfcl_jax.results.fit import Fit

__all__ = ["Fit", "InputError", "InputWarning", "Model", "load", "open_run"]
__version__ = "0.1.0"

configure()

_HOMES = {"Fit": "results.fit", "Model": "assessment", "load": "assessment", "open_run": "assessment"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
