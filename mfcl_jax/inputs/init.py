"""A first model for a data set: that of Hampton and Fournier (2001), with the biology of an .ini file."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from mfcl_jax.errors import InputWarning
from mfcl_jax.formats.text import FilePath
from mfcl_jax.inputs.dataset import complete_dataset, labels_beside
from mfcl_jax.inputs.defaults import catch_sources, looks_like_index
from mfcl_jax.inputs.model_folder import check_free, write_model_folder
from mfcl_jax.multifan.files.frq import read_frq
from mfcl_jax.multifan.files.ini import Ini, read_ini
from mfcl_jax.multifan.files.shape import Shape

NO_MATURITY = 1e-8  # MULTIFAN-CL's filler for a schedule that is not used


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
    data = complete_dataset(header, frq, tag, age_length, labels_beside(frq))
    numbers = [str(number) for number in range(1, len(data.fisheries) + 1)]
    settings = ini_biology(read_ini(ini, Shape.of(header)))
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
    return write_model_folder(out, settings, notes, frq=frq, tag=tag, age_length=age_length)


def ini_biology(ini: Ini) -> dict[str, Any]:
    names, rows = (
        ("first_length", "last_length", "rate", "sd", "sd_trend"),
        np.vstack([ini.growth, ini.spread]).tolist(),
    )
    by_length = ini.maturity_at_length
    if by_length is not None and by_length.max() > NO_MATURITY and np.ptp(by_length) > 0:
        maturity = {"maturity_at_length": by_length.tolist()}
    else:
        maturity = {"maturity_at_age": ini.maturity.tolist()}
    return {
        "population": {"age_classes": ini.age_classes},
        "growth": {name: _start_within(*row) for name, row in zip(names, rows, strict=True)},
        "weight_at_length": dict(zip(("scale", "exponent"), ini.length_weight, strict=True)),
        "reproduction": maturity,
        "natural_mortality": _natural_mortality(ini),
        "stock_recruitment": {"steepness": ini.steepness},
    }


def _start_within(start: float, lower: float, upper: float) -> dict[str, float] | float:
    """A value outside its bounds is one that the file's author did not mean to estimate."""
    return {"start": start, "lower": lower, "upper": upper} if lower <= start <= upper and lower < upper else start


def _natural_mortality(ini: Ini) -> dict[str, Any]:
    """The file does not say which form is meant, but each fills different rows of its age parameters."""
    deviations, logs = ini.age_pars[1], ini.age_pars[4]
    if np.flatnonzero(logs).tolist() == [0, 1] and logs[1] < 0:
        return {"lorenzen": {"scale": float(np.exp(logs[0])), "exponent": float(logs[1])}}
    if logs.all():
        return {"at_age": np.exp(logs).tolist()}
    if deviations.any():
        return {"at_age": (ini.natural_mortality * np.exp(deviations - deviations.mean())).tolist()}
    return {"mean": ini.natural_mortality}
