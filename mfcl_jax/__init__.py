"""Spatial, length-based, age-structured fisheries stock assessment in JAX.

Importing this package switches JAX to 64-bit floats, and tunes its CPU runtime, for the whole process.
"""

import lazy_loader

from mfcl_jax.moved import keep_old_paths
from mfcl_jax.runtime import configure

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)  # The names are in __init__.pyi.

configure()
keep_old_paths()
