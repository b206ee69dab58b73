"""Starting one model's fit from the estimates of another."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mfcl_jax.formats.model_file import plain, tables
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.parameters.registry import Parameter

Values = Mapping[str, np.ndarray]


def carried_start(
    base: Assembly, estimates: Values, model: Assembly, otherwise: Values | None = None
) -> dict[str, np.ndarray]:
    """The base's estimates for the elements that both models estimate, and the model's own starts for the rest.

    An element also keeps its own start if the settings have changed it, or if its bounds exclude the estimate.
    `otherwise` takes the place of those starts.
    """
    start, restated = {}, _restates_a_start(base, model)
    for name, parameter in model.parameters.items():
        old = base.parameters.get(name)
        if old is None or list(old.axes) != list(parameter.axes):
            continue
        estimate = _aligned(np.where(old.phase > 0, estimates[name], np.nan), old, parameter)
        slack = 1e-9 * (1 + np.abs(estimate))  # An estimate on its bound may have been rounded past it.
        carried = (parameter.phase > 0) & (estimate >= parameter.lower - slack) & (estimate <= parameter.upper + slack)
        if restated:
            carried &= _aligned(old.start, old, parameter) == parameter.start
        if carried.any():
            start[name] = np.where(carried, estimate, (otherwise or model.start)[name])
    return start


def admissible(model: Assembly, start: Values) -> dict[str, np.ndarray]:
    """The values with fixed elements as the model has them, shared ones equal, and the rest within their bounds."""
    values = {}
    for name, given in start.items():
        if (parameter := model.parameters.get(name)) is None:  # Another steepness may estimate another parameter.
            continue
        inside = np.where(parameter.phase > 0, np.clip(given, parameter.lower, parameter.upper), parameter.start)
        values[name] = np.where(parameter.phase > 0, inside.ravel()[parameter.source], parameter.start)
    return values


def _aligned(values: np.ndarray, old: Parameter, new: Parameter) -> np.ndarray:
    """Values on the old axes, laid on the new ones by their labels. They are NaN where a label is new."""
    for axis, (before, after) in enumerate(zip(old.axes.values(), new.axes.values(), strict=True)):
        if before != after:
            position = {label: index for index, label in enumerate(before)}
            padded = np.insert(values, len(before), np.nan, axis)
            values = padded.take(np.array([position.get(label, -1) for label in after], int), axis)
    return values


def _restates_a_start(base: Assembly, model: Assembly) -> bool:
    """Starts that are guessed from the data, or cut to fewer years, differ too, but the user has not chosen them."""
    before, after = (
        {key: table["start"] for key, table in tables(plain(each.spec)) if "start" in table and not table.get("fixed")}
        for each in (base, model)
    )

    def shortened(old: Any, new: Any) -> bool:
        return np.ndim(old) == np.ndim(new) and np.shape(old) != np.shape(new)

    return any(start != before.get(key) and not shortened(before.get(key), start) for key, start in after.items())
