"""No command writes over a file that it reads, even with --force."""

import os
from collections.abc import Iterable
from pathlib import Path

from mfcl_jax.errors import InputError


def check_inputs_are_spared(
    outputs: Iterable[str | os.PathLike[str]], inputs: Iterable[str | os.PathLike[str] | None]
) -> None:
    """Refuse if any of `outputs`, the files and folders to be replaced or removed, is or holds one of `inputs`.

    Files are compared by identity, so links, `..` and a disk that ignores letter case hide nothing.
    """
    replaced = {identity: output for output in outputs if (identity := _identity(Path(output)))}
    for path in (Path(path) for path in inputs if path is not None and replaced):
        # A link is lost with the folder that it lies in, and its target with the folder that the target lies in.
        for place in (path, *Path(os.path.realpath(path)).parents, *Path(os.path.realpath(path.parent), "_").parents):
            if (identity := _identity(place)) in replaced:
                raise InputError(
                    f"{path} is one of the inputs, and writing {replaced[identity]} would replace it; "
                    "choose another folder for the output"
                )


def _identity(path: Path) -> tuple[int, int] | str | None:
    """None if there is no such file. Some network disks number no files, so there the path must do."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(path))
