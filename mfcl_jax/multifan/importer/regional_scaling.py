"""The penalty on the relative abundance of regions, in programs after MULTIFAN-CL 2.2.7.6.

Its source is not public. Its form here is the one that gives the objectives of published par files, so any use of its
flags that those files do not show is refused.
"""

from dataclasses import replace

import numpy as np

from mfcl_jax.data import Dataset
from mfcl_jax.errors import InputError
from mfcl_jax.formats.text import FilePath
from mfcl_jax.multifan.files.flags import Flags
from mfcl_jax.multifan.files.reg_scaling import read_reg_scaling, reg_scaling_beside
from mfcl_jax.multifan.files.shape import Shape
from mfcl_jax.multifan.importer.run import FlagRows, Run, Settings

FLAGS: FlagRows = {
    ("parest", 77): "Weight of the penalty on the relative abundance of regions",
    ("parest", 78): "That penalty compares the regions' mean shares (1)",
    ("parest", 79): "First period of that penalty, counted back from the last",
    ("parest", 80): "Last periods left out of that penalty",
    ("parest", 81): "That penalty is multivariate normal (1)",
}


def with_regional_scaling(run: Run, frq: FilePath) -> Dataset:
    """The data with the file beside the .frq file, if the flags call for it. `translate` refuses a faulty window."""
    data, flags, shape = run.data, run.flags, run.shape
    path, window = reg_scaling_beside(frq), _window(flags, shape)
    if flags.parest[77] <= 0 or not _is_valid(window, shape):
        return data
    if not path.is_file():
        raise InputError(f"{path}: found no such file, but parest flag 77 = {flags.parest[77]} needs it")
    return replace(data, regional_scaling=read_reg_scaling(path, data, window))


def translate(run: Run) -> Settings:
    weight, data, window = run.flags.parest[77], run.data, _window(run.flags, run.shape)
    if not weight:
        return {}
    run.require("parest", 78, 1)
    run.require("parest", 81, 1)
    is_index = run.flags.fish[92] != 0
    in_order = np.array_equal(data.fisheries.region[is_index], range(len(data.regions)))
    if not in_order or data.fisheries.catch_in_weight[is_index].any():
        run.refuse("parest", 77, "expected one index fishery for each region, in their order and in numbers of fish")
    if weight < 0:
        run.refuse("parest", 77, "expected 0 or more")
    elif not _is_valid(window, run.shape):
        expected = f"at least {len(data.regions)} periods from 1 to {run.shape.periods}"
        run.refuse("parest", 79, f"with flag 80 it gives periods {_span(window)}, expected {expected}")
    elif data.regional_scaling is None:
        run.refuse("parest", 77, "the last phase does not use it")
    else:
        given = data.regional_scaling.periods(data.calendar, data.incidents)
        if not np.array_equal(given, window):
            expected = f"those of the .reg_scaling file, {_span(range(given[0], given[-1] + 1))}"
            run.refuse("parest", 79, f"with flag 80 it gives periods {_span(window)}, expected {expected}")
        return {"regional_scaling": {"weight": float(weight)}}
    return {}


def _window(flags: Flags, shape: Shape) -> range:
    return range(shape.periods - flags.parest[79], shape.periods - flags.parest[80])


def _is_valid(window: range, shape: Shape) -> bool:
    return window.start >= 0 and window.stop <= shape.periods and len(window) >= shape.regions


def _span(window: range) -> str:
    return f"{window.start + 1} to {window.stop}"
