"""Sets of parameter elements, in few words."""

from collections.abc import Iterator, Mapping
from itertools import groupby

import numpy as np

from mfcl_jax.model.assembly import Assembly
from mfcl_jax.parameters.registry import Parameter

INVOLVED = 0.3
"""An element is named for a direction if it moves by this share of the most that any does."""


def name_elements(model: Assembly, chosen: Mapping[str, np.ndarray]) -> tuple[str, ...]:
    """The true elements of each parameter's mask, with runs joined: "growth.early_offsets (age 2 to 4)"."""
    return tuple(line for name, mask in chosen.items() for line in _runs(model.parameters[name], np.asarray(mask)))


def name_entries(model: Assembly, entries: np.ndarray) -> tuple[str, ...]:
    """The same for some entries of the vector."""
    chosen = _by_parameter(model, np.isin(np.arange(model.n_parameters), entries))
    return name_elements(model, {name: _placed(model.parameters[name], mask) for name, mask in chosen.items()})


def name_directions(model: Assembly, directions: np.ndarray) -> tuple[str, ...]:
    """The elements that move most along any column of `directions`."""
    involved = {name: np.zeros(parameter.shape, bool) for name, parameter in model.parameters.items()}
    for direction in directions.T:
        moves = {name: _moves(model.parameters[name], part) for name, part in _by_parameter(model, direction).items()}
        most = max(move.max() for move in moves.values())
        for name, move in moves.items():
            involved[name] |= move >= INVOLVED * most
    return name_elements(model, involved)


def _by_parameter(model: Assembly, vector: np.ndarray) -> dict[str, np.ndarray]:
    parts = np.split(vector, np.cumsum([len(parameter.free) for parameter in model.parameters.values()])[:-1])
    return {name: part for name, part in zip(model.parameters, parts, strict=True) if len(part)}


def _placed(parameter: Parameter, free: np.ndarray) -> np.ndarray:
    elements = np.zeros(parameter.shape, free.dtype)
    elements.flat[parameter.free] = free
    return elements


def _moves(parameter: Parameter, free: np.ndarray) -> np.ndarray:
    if (constraint := parameter.constraint) is None:
        return np.abs(_placed(parameter, free))
    return np.abs(constraint.spread(free.reshape(constraint.free_shape(parameter.shape))))


def _runs(parameter: Parameter, mask: np.ndarray) -> list[str]:
    if not mask.any():
        return []
    if mask.all():
        return [parameter.name if mask.size == 1 and not parameter.axes else f"{parameter.name} (all)"]
    *leading, (axis, labels) = parameter.axes.items()
    lines = []
    for row in np.argwhere(mask.any(-1)):
        place = "".join(f"{name} {values[i]}, " for (name, values), i in zip(leading, row, strict=True))
        lines += [f"{parameter.name} ({place}{axis} {span})" for span in _spans(labels, mask[tuple(row)])]
    return lines


def _spans(labels: tuple, chosen: np.ndarray) -> Iterator[str]:
    """Neighbours are joined if they are numbers, dates, or numbered parts of one thing, such as "2 of fishery 5"."""
    parts = [str(label).partition(" of ") for label in labels]
    keys = [index if " " in head else owner for index, (head, _, owner) in enumerate(parts)]
    for (wanted, _), indices in groupby(range(len(labels)), lambda index: (chosen[index], keys[index])):
        first, *rest = indices
        if wanted:
            yield f"{parts[first][0]} to {labels[rest[-1]]}" if rest else str(labels[first])
