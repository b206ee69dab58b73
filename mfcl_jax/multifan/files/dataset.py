"""A .frq file and the data files that go with it, read and written together."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from mfcl_jax.data import Dataset
from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats.text import FilePath
from mfcl_jax.multifan.files.age_length import read_age_length, write_age_length
from mfcl_jax.multifan.files.frq import Frq, read_frq, write_frq
from mfcl_jax.multifan.files.labels import read_labels, write_labels
from mfcl_jax.multifan.files.reg_scaling import file_can_hold, read_reg_scaling, write_reg_scaling
from mfcl_jax.multifan.files.tag import read_tag, write_tag


def read_multifan(
    frq: FilePath,
    tag: FilePath | None = None,
    age_length: FilePath | None = None,
    labels: FilePath | None = None,
    reg_scaling: FilePath | None = None,
) -> Dataset:
    data = complete_dataset(read_frq(frq), frq, tag, age_length, labels)
    return data if reg_scaling is None else replace(data, regional_scaling=read_reg_scaling(reg_scaling, data))


def complete_dataset(
    frq: Frq,
    path: FilePath,
    tag: FilePath | None,
    age_length: FilePath | None,
    labels: FilePath | None,
    *,
    match_recaptures: bool = False,
) -> Dataset:
    """Add the other files' data to those of the .frq file already read from `path`."""
    data = frq.data
    if tag is not None:
        data = replace(data, tags=read_tag(tag, frq, match=match_recaptures))
    elif frq.tag_groups:
        warnings.warn(
            f"{path} announces {frq.tag_groups} tag groups, but no tag file was given: the model has no tag data",
            InputWarning,
            stacklevel=3,
        )
    if age_length is not None:
        data = replace(data, age_lengths=read_age_length(age_length, frq.data))
    if labels is not None:
        data = replace(data, fisheries=replace(data.fisheries, names=read_labels(labels, len(data.fisheries))))
    return data


def labels_beside(frq: FilePath) -> Path | None:
    path = Path(frq).with_name("labels.tmp")
    return path if path.is_file() else None


def multifan_files(frq: FilePath, tag: FilePath | None = None, age_length: FilePath | None = None) -> dict[str, Path]:
    """These files and those found beside them, by their keys in a model's `[data]`."""
    given = {"frq": frq, "tag": tag, "age_length": age_length, "labels": labels_beside(frq)}
    return {key: Path(path) for key, path in given.items() if path is not None}


def frq_can_hold(data: Dataset) -> bool:
    """A .frq file has no place for regions' names, indices as such, sexes, age compositions, or unlinked regions."""
    unmoving = len(data.regions) > 1 and not data.calendar.movement_weeks
    return file_can_hold(data) and not (
        data.regions.are_named
        or data.fisheries.is_index.any()
        or unmoving
        or data.sexed
        or data.ages
        or not data.lengths.bins.count
    )


def for_multifan(data: Dataset, source: Path) -> Dataset:
    """MULTIFAN-CL knows an index by a catch of 1, with the index's reciprocal as its effort."""
    if data.ages:
        raise InputError(
            f"{source}: found age compositions (ages with no length), which are not written to a .frq file"
        )
    if not data.lengths.bins.count:
        raise InputError(f"{source}: found no length bins in the table structure, but a .frq file needs them")
    if data.sexed:
        raise InputError(
            f"{source}: found the column sex in {' and '.join(data.sexed)}, but MULTIFAN-CL's files are written for "
            "one sex only; to add the sexes together, remove that column"
        )
    if len(data.regions) > 1 and not data.calendar.movement_weeks:
        raise InputError(f"{source}: a .frq file with several regions needs a date of movement, but these have none")
    if data.regions.are_named:
        numbers = ", ".join(f"{number} is {name}" for number, name in enumerate(data.regions.names, 1))
        cause = f"a .frq file numbers its regions and has no place for their names: {numbers}"
        warnings.warn(f"{source}: {cause}", InputWarning, stacklevel=2)
    incidents, is_index = data.incidents, data.fisheries.is_index[data.incidents.fishery]
    effort = np.divide(incidents.effort, incidents.catch, out=incidents.effort.copy(), where=is_index)
    return replace(data, incidents=replace(incidents, catch=np.where(is_index, 1, incidents.catch), effort=effort))


def write_multifan(folder: FilePath, stem: str, data: Dataset) -> dict[str, Path]:
    paths = {"frq": Path(folder, f"{stem}.frq"), "labels": Path(folder, "labels.tmp")}
    write_frq(paths["frq"], data)
    write_labels(paths["labels"], data.fisheries.names)
    if data.tags is not None:
        paths["tag"] = Path(folder, f"{stem}.tag")
        write_tag(paths["tag"], data.tags)
    if data.age_lengths is not None:
        paths["age_length"] = Path(folder, f"{stem}.age_length")
        write_age_length(paths["age_length"], data.age_lengths)
    if data.regional_scaling is not None:
        paths["reg_scaling"] = Path(folder, f"{stem}.reg_scaling")
        write_reg_scaling(paths["reg_scaling"], data)
    return paths
