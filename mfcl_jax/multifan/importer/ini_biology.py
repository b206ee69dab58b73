"""The biology of an .ini file alone, with no flags to say what is meant, for a first model."""

from typing import Any

import numpy as np

from mfcl_jax.data import Dataset
from mfcl_jax.formats.text import FilePath
from mfcl_jax.multifan.files.frq import Frq
from mfcl_jax.multifan.files.ini import Ini, read_ini
from mfcl_jax.multifan.files.shape import Shape

NO_MATURITY = 1e-8  # MULTIFAN-CL's filler for a schedule that is not used


def ini_biology(path: FilePath, data: Dataset, tag_groups: int | None = None) -> dict[str, Any]:
    """The file is laid out for the data's own tag groups, unless told another number."""
    if tag_groups is None:
        tag_groups = 0 if data.tags is None else len(data.tags.releases)
    ini = read_ini(path, Shape.of(Frq(data, tag_groups)))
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
