"""The .reg_scaling file: a row of the regions' abundances for each of a run of periods.

It may start with the year and month of its first period and of its last. Otherwise only flags say when its rows are.
"""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from mfcl_jax.data import Dataset, RegionalScaling
from mfcl_jax.data.regional_scaling import TABLE
from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats import limits
from mfcl_jax.formats.text import FilePath, format_block, format_row, write_lines
from mfcl_jax.multifan.files.numbers import Numbers

DATE_VALUES, EARLIEST_USUAL_YEAR = 4, 1000
DATES = "First year and month, last year and month"


def reg_scaling_beside(frq: FilePath) -> Path:
    return Path(frq).with_suffix(".reg_scaling")


def dated_reg_scaling(frq: FilePath) -> dict[str, Path]:
    """The file beside a .frq file, by its key in a model's `[data]`, if it can be read without flags."""
    if not (path := reg_scaling_beside(frq)).is_file():
        return {}
    if _is_dated(Numbers(path)):
        return {"reg_scaling": path}
    warnings.warn(
        f"{path} is left out, since it has no dates; import the run, whose flags give them, and convert its model file",
        InputWarning,
        stacklevel=2,
    )
    return {}


def read_reg_scaling(path: FilePath, data: Dataset, periods: range | None = None) -> RegionalScaling:
    """`periods`, counted from 0, are those of a file without dates. MULTIFAN-CL fills them from its first rows."""
    file, regions, spacing = Numbers(path), len(data.regions), 12 // data.calendar.periods_per_year
    dated = _is_dated(file)
    if dated:
        first, last = (_date(file, end) for end in ("first", "last"))
        if last < first or (last - first) % spacing:
            raise file.error(f"found dates {last - first} months apart, expected a positive multiple of {spacing}")
        dates = np.arange(first, last + 1, spacing)
    elif periods is None:
        raise InputError(
            f"{file.where(0)}: found no dates, expected the year and month of the first row and of the last"
        )
    else:
        dates = 12 * data.incidents.year[0] + data.incidents.month[0] - 1 + spacing * np.array(periods)
    starts = file.position + regions * np.arange(len(dates))
    abundance = file.array(f"the abundance of {regions} regions in {len(dates)} periods", len(dates), regions, low=0)
    if dated or file.remaining % regions:
        file.finish(f"whole rows of {regions} regions for {len(dates)} periods")
    elif file.remaining:
        warnings.warn(
            f"{path}: found {len(dates) + file.remaining // regions} rows and no dates. As in MULTIFAN-CL, the first "
            f"{len(dates)} are taken as periods {periods[0] + 1} to {periods[-1] + 1}, and the others are not read",  # type: ignore[index]
            InputWarning,
            stacklevel=2,
        )
    with file.locating({TABLE: starts}):
        scaling = RegionalScaling(dates // 12, dates % 12 + 1, abundance)
        replace(data, regional_scaling=scaling)  # A Dataset checks its tables against one another.
    return scaling


def _is_dated(file: Numbers) -> bool:
    """Small whole numbers may be abundances, so early years count only under the heading that we write."""
    head = file.values[:DATE_VALUES]
    if len(head) < DATE_VALUES or (head != np.round(head)).any() or not np.isin(head[1::2], range(1, 13)).all():
        return False
    return bool(head[::2].min() >= EARLIEST_USUAL_YEAR or file.after_comment(DATES) == 0)


def _date(file: Numbers, end: str) -> int:
    """In months since the start of year 0."""
    year = file.integer(f"the year of the {end} row", 1, limits.YEAR)
    return 12 * year + file.integer(f"the month of the {end} row", 1, 12) - 1


def file_can_hold(data: Dataset) -> bool:
    """The file has no place for a gap between its dates."""
    scaling, spacing = data.regional_scaling, 12 // data.calendar.periods_per_year
    return scaling is None or bool((np.diff(12 * scaling.year + scaling.month) == spacing).all())


def write_reg_scaling(path: FilePath, data: Dataset) -> None:
    scaling = data.regional_scaling
    assert scaling is not None
    if not file_can_hold(data):
        raise InputError(f"{TABLE}: found gaps between its dates, but a .reg_scaling file needs one in every period")
    dates = [scaling.year[0], scaling.month[0], scaling.year[-1], scaling.month[-1]]
    # Published files have no comments, and MULTIFAN-CL's reader may not pass over them.
    head = format_block(DATES, dates) if dates[0] < EARLIEST_USUAL_YEAR else [format_row(dates)]
    write_lines(path, [*head, *map(format_row, scaling.abundance)])
