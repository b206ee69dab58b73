"""The version of the formats of our own files, which each of them carries as `format_version`."""

from typing import Any

from mfcl_jax import __version__
from mfcl_jax.errors import InputError
from mfcl_jax.formats.text import FilePath

FORMAT_VERSION = 1
"""Of every file but the model file, whose versions are in `spec/versions.py`."""


def check_version(path: FilePath, found: Any, newest: int = FORMAT_VERSION) -> None:
    """Call this before reading anything else of a file, since a newer format may differ in any way.

    A file that states no version has the first.
    """
    found = 1 if found is None else found
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{path}: format_version: found {found!r:.40}, expected a whole number from 1")
    if found > newest:
        raise InputError(
            f"{path}: it has format version {found}, and this release reads up to {newest}; "
            f"install a release of mfcl-jax later than {__version__}"
        )
