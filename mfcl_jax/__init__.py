"""Spatial, length-based, age-structured fisheries stock assessment in JAX.

Importing this package switches JAX to 64-bit floats, for the whole process.
"""

import os
import sys

__version__ = "0.1.0"

# JAX takes a second to import, which `--help` should not pay: leave word for it if it is not here yet.
os.environ["JAX_ENABLE_X64"] = "1"
if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
