"""labels.tmp: the name of each fishery, one to a line."""

import re
import warnings
from collections.abc import Sequence

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats.text import FilePath, read_text, write_lines


def read_labels(path: FilePath, fisheries: int) -> tuple[str, ...]:
    """The names, without the fishery's number (`12.`) that usually comes first.

    The file was made for a viewer, so lines after the last fishery (`SUMMARY`, fisheries since dropped) are usual.
    """
    lines = [" ".join(line.split()) for line in read_text(path).split("\n")]
    labels = [line for line in lines if line and not line.startswith("#")]
    if len(labels) < fisheries:
        raise InputError(f"{path}: found {len(labels)} labels, expected one for each of the {fisheries} fisheries")
    names, misnumbered = [], ""
    for fishery, label in enumerate(labels[:fisheries], 1):
        numbered = re.match(r"([0-9]{1,4})\.\s*", label)
        if numbered and int(numbered[1]) == fishery:
            label = label[numbered.end() :] or label
        elif numbered:
            misnumbered = misnumbered or f"the label {label!r} is given to fishery {fishery}, by its place in the file"
        names.append(label)
    if misnumbered:
        warnings.warn(f"{path}: {misnumbered}", InputWarning, stacklevel=2)
    return tuple(names)


def write_labels(path: FilePath, names: Sequence[str]) -> None:
    write_lines(path, (f"{number}. {' '.join(name.split())}" for number, name in enumerate(names, 1)))
