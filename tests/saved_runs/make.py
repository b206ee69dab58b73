"""Saves a run of the simulated stock in two regions, in this release's format, for later releases to open.

Run it once for each new format version, and never change a run that is saved: python -m tests.saved_runs.make
"""

import shutil
from pathlib import Path

import mfcl_jax
from mfcl_jax.formats.versions import FORMAT_VERSION
from mfcl_jax.results.run_folder import UNFINISHED

HERE = Path(__file__).parent


def main() -> None:
    folder = HERE / f"version-{FORMAT_VERSION}"
    fit = mfcl_jax.load(HERE.parent.parent / "models" / "two-regions.toml").fit(folder)
    fit.uncertainty()
    fit.sample(chains=2, warmup=50, min_draws=10, max_draws=10)
    shutil.rmtree(folder / UNFINISHED)  # Only the release that began a chain can go on with it.


if __name__ == "__main__":
    main()
