"""The version of the formats of our own files, which each of them carries as `format_version`."""

from typing import Any

from mfcl_jax import __version__
from mfcl_jax.errors import InputError
from mfcl_jax.formats.text import FilePath
from mfcl_jax.spec.model import FORMAT_VERSION

__all__ = ["FORMAT_VERSION", "check_version"]


def check_version(path: FilePath, found: Any) -> None:
    """Call this before reading anything else of a file, since a newer format may differ in any way.

    A file that states no version has the first.
    """
    found = 1 if found is None else found
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{path}: format_version: found {found!r:.40}, expected a whole number from 1")
    if found > FORMAT_VERSION:
        raise InputError(
            f"{path}: it has format version {found}, and this release reads up to {FORMAT_VERSION}; "
            f"install a release of mfcl-jax later than {__version__}"
        )
