"""Grids on the tiny stock, and ways to hold up the processes that fit them."""

import os
import time
from pathlib import Path

from mfcl_jax.formats.model_file import with_settings, write_model_file
from mfcl_jax.inputs.dataset import write_dataset
from tests.known import tiny_model

AXES = """
[axes.mortality]
setting = "natural_mortality.mean"
values = [0.2, 0.3, 0.4]
weights = [1, 2, 1]

[axes.catchability]
setting = "catchability.average"
values = [0.1, 0.2]
"""


def write_grid(folder, text=AXES, **sections):
    """A grid file beside the tiny model and its data."""
    model = tiny_model(**sections)
    files = {kind: path.name for kind, path in write_dataset(folder, "tiny", model.data).items()}
    write_model_file(folder / "model.toml", with_settings(model.spec, {"data": files}))
    (folder / "grid.toml").write_text(f'model = "model.toml"\n{text}', encoding="utf-8")
    return folder / "grid.toml"


def gate(context):
    """A builder that adds nothing. If $GATE holds a file `limit`, it lets only that many members through."""
    if "GATE" not in os.environ or not context.spec.title:
        return
    folder = Path(os.environ["GATE"])
    (folder / f"member {context.spec.title}").write_text(str(os.getpid()))
    while (folder / "limit").exists() and len(list(folder.glob("member *"))) > int((folder / "limit").read_text()):
        time.sleep(0.05)


def wait_until(condition, seconds=600):
    """The limit only keeps a broken test from hanging."""
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.05)
