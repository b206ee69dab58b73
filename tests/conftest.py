import os
from pathlib import Path

import jax
import pytest
from hypothesis import settings

from mfcl_jax.compute.helpers import limit_cores

os.environ["MFCL_JAX_CACHE"] = "off"  # Tests leave the user's cache alone.
jax.config.update("jax_enable_x64", True)
if "PYTEST_XDIST_WORKER" in os.environ:
    limit_cores(1)
settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def reference():
    """The folder of real assessments, which is not part of the project."""
    folder = Path(os.environ.get("MFCL_JAX_REFERENCE", ROOT.parent / "shared" / "reference"))
    if not folder.is_dir():
        pytest.skip(f"no reference assessments at {folder}; set MFCL_JAX_REFERENCE")
    return folder
