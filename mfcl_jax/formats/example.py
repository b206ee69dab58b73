"""The examples that ship with the package: each is a model, and data simulated from it."""

from pathlib import Path

import tomlkit

from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import make_folder, replacing, write_text


def shipped(relative: str) -> Path:
    """A file of `models` or `data`. A wheel carries copies inside the package; a checkout has them beside it."""
    package = Path(__file__).parent.parent
    return (package / "shipped" if (package / "shipped").is_dir() else package.parent) / relative


def write_example(folder: Path, force: bool = False, name: str = "yellowfin-2001") -> Path:
    """Copy the model file, the data and their true values into `folder`. Returns the model file."""
    sources, model_file = (
        sorted(path for path in shipped(f"data/{name}").iterdir() if path.is_file()),
        folder / "model.toml",
    )
    taken = [path for path in (model_file, *(folder / source.name for source in sources)) if path.exists()]
    if taken and not force:
        raise InputError(f"{taken[0]}: this file exists; give --force to replace it")
    make_folder(folder)
    for source in sources:
        with replacing(folder / source.name) as temporary:
            temporary.write_bytes(source.read_bytes())
    document = tomlkit.parse(shipped(f"models/{name}.toml").read_text(encoding="utf-8"))
    files: dict[str, str] = document["data"]
    files.update({kind: Path(path).name for kind, path in files.items()})
    write_text(model_file, tomlkit.dumps(document))
    return model_file
