"""A .par file's model, started afresh: whatever it estimates starts from an .ini file, or from a neutral value."""

from dataclasses import replace

import numpy as np

from mfcl_jax.errors import InputError
from mfcl_jax.formats.model_file import tables
from mfcl_jax.multifan.files.ini import Ini
from mfcl_jax.multifan.importer.run import Free, Run, Settings


def at_ini(run: Run, ini: Ini) -> Run:
    """The run before any fit. It keeps the .par file's bounds and groups, so that its settings have the same layout."""
    own = run.ini
    if ini.age_classes != own.age_classes:
        raise InputError(f"--ini: found {ini.age_classes} age classes, expected the .par file's {own.age_classes}")
    reporting = own.reporting
    if reporting is not None and ini.reporting is not None:
        estimated = np.isin(reporting.group, reporting.group[reporting.active != 0])
        estimated = estimated if reporting.group.any() else reporting.active != 0
        reporting = replace(reporting, rate=np.where(estimated, ini.reporting.rate, reporting.rate))
    start = replace(
        ini,
        growth=_within(ini.growth, own.growth),
        spread=_within(ini.spread, own.spread),
        reporting=reporting,
        movement_map=own.movement_map,
        regional_shares=ini.regional_shares if ini.regional_shares.any() else np.ones(len(own.regional_shares)),
    )
    return replace(run, ini=start, par=None, nearby_par=run.par, refusals=[], warnings=[], differences=[])


def _within(starts: np.ndarray, bounded: np.ndarray) -> np.ndarray:
    return np.column_stack([np.clip(starts[:, 0], bounded[:, 1], bounded[:, 2]), bounded[:, 1:]])


def take_starts(settings: Settings, fresh: Settings) -> None:
    """Give each estimated parameter its setting in `fresh`, or else no start, so that the model's default serves."""
    theirs, averages = dict(tables(fresh)), settings.get("catchability", {})
    fitted = np.array(averages["average"]["start"]) if "fixed_for" in averages else None
    for key, table in list(tables(settings)):
        if isinstance(table, Free):
            new = theirs.get(key)
            bounds = {name: value for name, value in table.items() if name != "start"}
            table.clear()
            table.update(new if isinstance(new, Free) else bounds)
    if fitted is not None:
        # One list holds the fixed catchabilities and the estimated, which start from the level of the fixed.
        free = ~np.isin(np.arange(1, len(fitted) + 1), averages["fixed_for"])
        average = averages["average"]
        level = np.clip(np.exp(np.log(fitted[~free]).mean()), average["lower"], average["upper"])
        average["start"] = np.where(free, level, fitted).tolist()
