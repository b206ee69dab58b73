import os
from pathlib import Path

import jax
import pytest
from hypothesis import settings

from mfcl_jax.compute.resources import limit_cores

os.environ["MFCL_JAX_CACHE"] = "off"  # Tests leave the user's cache alone.
jax.config.update("jax_enable_x64", True)
if "PYTEST_XDIST_WORKER" in os.environ:
    limit_cores(1)
settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


def reference_folder():
    return Path(os.environ.get("MFCL_JAX_REFERENCE", ROOT.parent / "shared" / "reference"))


@pytest.fixture(scope="session")
def reference():
    """The folder of real assessments, which is not part of the project."""
    folder = reference_folder()
    if not folder.is_dir():
        pytest.skip(f"no reference assessments at {folder}; set MFCL_JAX_REFERENCE")
    return folder


@pytest.fixture(scope="session")
def on_effort(tmp_path_factory):
    """A small simulated assessment in MULTIFAN-CL's formats. Tests must not change its files."""
    from tests.multifan.simulated import simulate

    return simulate(tmp_path_factory.mktemp("on_effort"), "effort")


@pytest.fixture(scope="session")
def on_catch(tmp_path_factory):
    from tests.multifan.simulated import simulate

    return simulate(tmp_path_factory.mktemp("on_catch"), "catch")


@pytest.fixture(scope="session", params=["on_effort", "on_catch"])
def either_run(request):
    return request.getfixturevalue(request.param)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Where the reference folder is present, a test that needs it may not skip."""
    report = yield
    needs_it = "reference" in getattr(item, "fixturenames", ())
    if report.skipped and needs_it and not hasattr(report, "wasxfail") and reference_folder().is_dir():
        report.outcome, report.longrepr = "failed", f"{reference_folder()} is present, but: {report.longrepr[-1]}"
    return report
