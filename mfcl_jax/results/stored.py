"""The two kinds of file that a run keeps for reading back: JSON, and arrays. Each carries its format's version."""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import replacing, write_json
from mfcl_jax.formats.text import read_text
from mfcl_jax.formats.versions import FORMAT_VERSION, check_version

VERSION = "format_version"


def write_entries(path: Path, entries: Mapping[str, Any]) -> None:
    write_json(path, {VERSION: FORMAT_VERSION, **entries})


def read_entries(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        entries = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(entries, dict):
        raise InputError(f"{path}: expected a JSON object")
    check_version(path, entries.pop(VERSION, None))
    return entries


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with replacing(path) as temporary:
        np.savez(temporary, format_version=FORMAT_VERSION, **arrays)


def read_arrays(path: Path, remedy: str) -> dict[str, np.ndarray]:
    """`remedy` says what to do about a damaged file."""
    try:
        with path.open("rb") as file:
            arrays = dict(np.load(file, allow_pickle=False))
        version = np.asarray(arrays.pop(VERSION, None)).tolist()
    # zipfile raises RuntimeError if damage makes an entry look encrypted, or compressed in some other way.
    except (OSError, EOFError, ValueError, KeyError, TypeError, RuntimeError, zipfile.BadZipFile):
        raise damaged(path, remedy) from None
    check_version(path, version)
    return arrays


def damaged(path: Path, remedy: str) -> InputError:
    return InputError(f"{path}: it is damaged, or was not written by mfcl-jax; {remedy}")
