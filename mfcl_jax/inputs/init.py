"""A first model for a data set: that of Hampton and Fournier (2001), with the biology of an .ini file."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from mfcl_jax.errors import InputWarning
from mfcl_jax.formats.atomic import together
from mfcl_jax.formats.model_file import validate
from mfcl_jax.formats.model_folder import check_free, folder_settings, write_model_folder
from mfcl_jax.formats.text import FilePath
from mfcl_jax.inputs.defaults import catch_sources, looks_like_index
from mfcl_jax.multifan.files.dataset import complete_dataset, labels_beside, multifan_files
from mfcl_jax.multifan.files.frq import read_frq
from mfcl_jax.multifan.importer.ini_biology import ini_biology
from mfcl_jax.spec.versions import MODEL_VERSION


def init_model(
    frq: FilePath,
    ini: FilePath,
    out: FilePath,
    *,
    tag: FilePath | None = None,
    age_length: FilePath | None = None,
    conditioned_on: str = "effort",
    force: bool = False,
) -> Path:
    """Write `out/model.toml` and copies of the data files. Returns the model file's path."""
    check_free(out, force)
    header = read_frq(frq)
    header.warn_of_projection(frq)
    data = complete_dataset(header, frq, tag, age_length, labels_beside(frq))
    numbers = [str(number) for number in range(1, len(data.fisheries) + 1)]
    settings: dict[str, Any] = {"format_version": MODEL_VERSION, **ini_biology(ini, data, header.tag_groups)}
    settings["catch"] = {"conditioned_on": catch_sources(data, conditioned_on, numbers)}
    settings["selectivity"] = {"penalties": {"coefficient_steps": 10.0}}
    if data.tags is not None:
        settings["tags"] = {"by_age": False, "pooling": {"after_periods": 3 * data.calendar.periods_per_year}}
    if indices := (np.flatnonzero(looks_like_index(data)) + 1).tolist():
        settings["indices"] = {"fisheries": indices}
    elif conditioned_on == "catch":
        cause = "no fishery looks like an abundance index (a catch of 1 throughout); name yours under [indices]"
        warnings.warn(f"{frq}: {cause}", InputWarning, stacklevel=2)
    notes = (
        f"Growth starts from {Path(ini).name}. Weight, maturity, natural mortality and steepness are fixed at its "
        "values. Whatever is left out has its default; `mfcl-jax check` lists the parameters.\n"
        "Each fishery has its own selectivity, catchability and reporting rate. Group the fisheries that are alike "
        "before relying on a fit."
    )
    files = multifan_files(frq, tag, age_length)
    spec = validate(folder_settings(settings, files), f"the model for {frq}")
    with together(sparing=[ini]):
        return write_model_folder(out, spec, notes, files)
