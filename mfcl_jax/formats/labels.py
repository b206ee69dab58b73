"""labels.tmp: the name of each fishery, one to a line."""

import re
from collections.abc import Sequence

from mfcl_jax.errors import InputError
from mfcl_jax.formats.text import FilePath, read_text, write_lines


def read_labels(path: FilePath, fisheries: int) -> tuple[str, ...]:
    """The names, without the fishery's number (`12.`) that usually comes first.

    The file was made for a viewer, so lines after the last fishery (`SUMMARY`, fisheries since dropped) are usual.
    """
    lines = [" ".join(line.split()) for line in read_text(path).split("\n")]
    labels = [line for line in lines if line and not line.startswith("#")]
    if len(labels) < fisheries:
        raise InputError(f"{path}: found {len(labels)} labels, expected one for each of the {fisheries} fisheries")
    return tuple(re.sub(rf"^0*{number}\.\s*", "", label) or label for number, label in enumerate(labels[:fisheries], 1))


def write_labels(path: FilePath, names: Sequence[str]) -> None:
    write_lines(path, (f"{number}. {' '.join(name.split())}" for number, name in enumerate(names, 1)))
