"""Data files that an import cannot copy, because the model's data are not simply what they hold."""

from pathlib import Path

from mfcl_jax.data import Dataset
from mfcl_jax.errors import InputError
from mfcl_jax.multifan.files.frq import Frq
from mfcl_jax.multifan.files.reg_scaling import write_reg_scaling
from mfcl_jax.multifan.files.tag import read_tag, write_tag


def rewrite_files(files: dict[str, Path], data: Dataset, folder: Path) -> dict[str, Path]:
    """`files`, with new ones in `folder` where they are needed. New names keep them from replacing the originals."""
    new = {}
    if data.tags is not None:
        try:
            read_tag(files["tag"], Frq(data, len(data.tags.releases)))
        except InputError:  # It was read before, so the only fault can be the recaptures that were moved or dropped.
            new["tag"] = folder / f"{files['tag'].stem}-matched.tag"
            write_tag(new["tag"], data.tags)
    if data.regional_scaling is not None:
        new["reg_scaling"] = folder / f"{files['frq'].stem}-dated.reg_scaling"
        write_reg_scaling(new["reg_scaling"], data)
    return files | new
