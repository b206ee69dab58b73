"""Writes the fixtures of this folder with release 0.1, which is commit fb7362f. They are never written again.

With that commit checked out in RELEASE: PYTHONPATH=RELEASE python tests/release/make.py
"""

import json
import shutil
import tempfile
from pathlib import Path

import mfcl_jax

HERE = Path(__file__).parent


def main():
    from program import PARTS

    package = Path(mfcl_jax.__file__).parent
    assert (package / "dynamics").is_dir(), f"{package} is not release 0.1"
    shutil.copyfile(package.parent / "tests" / "interface.txt", HERE / "interface.txt")
    fit = mfcl_jax.load(HERE / "stock" / "model.toml").fit(HERE / "run")
    fit.uncertainty()
    fit.sample(chains=2, warmup=50, min_draws=10, max_draws=10)
    shutil.rmtree(HERE / "run" / "unfinished")
    mfcl_jax.run_grid(HERE / "stock" / "grid.toml", HERE / "grid", workers=1)
    (HERE / "grid" / "report.html").unlink()  # It is large, and nothing reads it.
    with tempfile.TemporaryDirectory() as folder:
        results = {part.__name__: {name: float(x) for name, x in part(Path(folder)).items()} for part in PARTS}
    (HERE / "expected.json").write_text(json.dumps(results, indent=2) + "\n")


if __name__ == "__main__":
    main()
