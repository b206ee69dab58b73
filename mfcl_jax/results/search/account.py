"""The distinct minima that a search found, their status, and how they differ from the deepest."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from mfcl_jax.advice.status import QUANTITIES
from mfcl_jax.inference.search.blocks import curve_labels, is_spline
from mfcl_jax.inference.search.history import DEEPER, NEAR, distinct
from mfcl_jax.inference.search.trial import End
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.pointwise import parts_by_fishery
from mfcl_jax.model.wording import fishery_name
from mfcl_jax.results.fit import Fit
from mfcl_jax.results.labelled import status_table
from mfcl_jax.results.minima import Minima
from mfcl_jax.results.search.record import stacked

HEADLINES = ("spawning_biomass_recent", "depletion_recent", "f_over_fmsy", "msy")
COMPARED = 10
"""This many of the next deepest minima are taken apart, and so is that of the first fit."""
LEAST_PART, LEAST_SHARE = 0.05, 0.01
"""Smaller differences are left out: in a part of the objective, and in a parameter as a share of its size."""

Values = Mapping[str, np.ndarray]


def minima_of(fit: Fit, descents: Sequence[End]) -> Minima:
    """The first row is the fit itself, which was taken on from the lowest descent."""
    model, groups = fit.model, distinct(descents)
    own = groups.pop(0) if groups and groups[0][0].objective < fit.objective + DEEPER else []
    finder = min(own or descents, key=lambda one: one.number if own else one.objective)
    rows = [[fit.objective, max(len(own), 1), finder.move, *fit.status["estimate"][list(QUANTITIES)]]]
    differences = []
    for number, same in enumerate(groups, 2):
        values, finder = model.to_values(same[0].vector), min(same, key=lambda one: one.number)
        prediction, components = model.evaluate(values)
        status = status_table(model, prediction)["estimate"]
        rows.append([same[0].objective, len(same), finder.move, *status[list(QUANTITIES)]])
        if number <= COMPARED + 1 or finder.number == 0:
            differences += [(number, *row) for row in _differences(fit, values, components)]
    table = pd.DataFrame(rows, columns=["objective", "times_found", "first_found_by", *QUANTITIES])
    table.insert(1, "above_deepest", table["objective"] - fit.objective)
    table.index = pd.RangeIndex(1, len(rows) + 1, name="minimum")
    apart = pd.DataFrame(differences, columns=["minimum", "by", "name", "deepest", "this"])
    return Minima(table, apart.assign(difference=apart["this"] - apart["deepest"]), stacked(descents))


def near_ranges(table: pd.DataFrame) -> tuple[int, dict[str, tuple[float, float]]]:
    """How many minima are near the deepest, with it, and the range among them of each headline that has a value."""
    near = table[table["above_deepest"] <= NEAR]
    known = {name: near[name][np.isfinite(near[name])] for name in HEADLINES}
    return len(near), {name: (values.min(), values.max()) for name, values in known.items() if len(values)}


def _differences(fit: Fit, values: Values, components: Mapping[str, float]) -> Iterator[tuple[str, str, float, float]]:
    model = fit.model
    deepest, this = (
        {f"{kind}, {fishery_name(model.data, number - 1)}": part for (kind, number), part in parts.items()}
        for parts in (parts_by_fishery(model, fit.values), parts_by_fishery(model, values))
    )
    for by, ours, theirs in (("component", fit.components, components), ("fishery", deepest, this)):
        pairs = [(name, ours.get(name, 0.0), theirs.get(name, 0.0)) for name in {**ours, **theirs}]
        pairs.sort(key=lambda pair: -abs(pair[2] - pair[1]))
        yield from ((by, *pair) for pair in pairs if abs(pair[2] - pair[1]) >= LEAST_PART)
    yield from (("parameter", *pair) for pair in _parameters(model, fit.values, values))


def _parameters(model: Assembly, deepest: Values, this: Values) -> list[tuple[str, float, float]]:
    """The element that differs most in each parameter and each selectivity curve, those that differ most first."""
    found = []
    for name, parameter in model.parameters.items():
        ours, theirs = np.ravel(deepest[name]), np.ravel(this[name])
        # A node is a logarithm, and one of -20 is as good as one of -10.
        first, second = np.exp([ours, theirs]) if is_spline(parameter) else (ours, theirs)
        labels = np.broadcast_to(curve_labels(parameter), parameter.shape).ravel()
        for label in dict.fromkeys(labels[parameter.free]):
            own = np.flatnonzero(labels == label)
            element = own[np.abs(second - first)[own].argmax()]
            share = abs(second - first)[element] / max(np.abs([first[own], second[own]]).max(), 1e-6)
            if share >= LEAST_SHARE:
                found.append((share, parameter.describe(element), float(ours[element]), float(theirs[element])))
    return [row[1:] for row in sorted(found, reverse=True)]
