"""Which level of each axis each member has. Nothing here reads a model's data."""

import hashlib
import itertools
import math
import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from mfcl_jax.errors import InputError
from mfcl_jax.formats.model_file import plain
from mfcl_jax.parameters.prior_terms import distribution
from mfcl_jax.parameters.priors import support
from mfcl_jax.spec.base import Estimate, PerFishery, Section, suggest
from mfcl_jax.spec.grid import MOST_MEMBERS, Axis, GridSpec
from mfcl_jax.spec.model import ModelSpec

BASE = "base"
LONGEST_NAME = 80
DRAWN_DIGITS = 6
"""Draws are rounded, so that the number in a table is the very one that was fitted."""


@dataclass(frozen=True, eq=False)
class Choice:
    """A level, a listed value or a draw. `label` is what tables show: a number where it is one."""

    label: str | float
    settings: dict[str, Any]
    unset: tuple[str, ...] = ()
    weight: float = 1.0


@dataclass(frozen=True)
class Point:
    """A member's place in the design: a choice on each axis, and its weight."""

    name: str
    choices: dict[str, Choice]
    weight: float


def listed_choices(grid: GridSpec, base: ModelSpec) -> dict[str, list[Choice]]:
    """Those of each axis that is not drawn from a distribution."""
    listed = {}
    for name, axis in grid.axes.items():
        if axis.levels is not None:
            listed[name] = [Choice(level.name, level.settings, level.unset, level.weight) for level in axis.levels]
        elif axis.values is not None:
            labels = [_label(value, number) for number, value in enumerate(axis.values, 1)]
            rows = zip(labels, axis.values, axis.weights or [1.0] * len(labels), strict=True)
            listed[name] = [Choice(label, _setting(name, axis, value, base), weight=w) for label, value, w in rows]
    for name, choices in listed.items():
        labels = [choice.label for choice in choices]
        if repeated := [label for label in labels if labels.count(label) > 1]:
            raise InputError(f"axes.{name}: found {repeated[0]!r} twice, expected each level once")
    return listed


def factorial(listed: dict[str, list[Choice]]) -> list[Point]:
    if (count := math.prod(map(len, listed.values()))) > MOST_MEMBERS:
        raise InputError(f'the axes make {count:,} members, expected at most {MOST_MEMBERS:,}; try design = "random"')
    rows = (dict(zip(listed, choices, strict=True)) for choices in itertools.product(*listed.values()))
    return _named((choices, choices) for choices in rows)


def one_at_a_time(listed: dict[str, list[Choice]], own: dict[str, Choice]) -> list[Point]:
    """The base, and each other level alone. `own` has the levels that are the base model's, so none counts twice."""
    centre = {name: own.get(name, Choice(BASE, {})) for name in listed}
    changes = [{name: choice} for name, choices in listed.items() for choice in choices if choice is not centre[name]]
    return _named((centre | change, change) for change in [{}, *changes])


def random(grid: GridSpec, listed: dict[str, list[Choice]], base: ModelSpec) -> list[Point]:
    """A member's draw on an axis rests only on the seed, its number and the axis, so a grid can grow and keep them."""
    count, drawn = grid.members or 0, {}
    for name, axis in grid.axes.items():
        generator = np.random.default_rng([grid.seed, zlib.crc32(name.encode())])
        if name in listed:
            cumulative = np.cumsum([choice.weight for choice in listed[name]])
            uniform = generator.random(count)
            drawn[name] = [listed[name][i] for i in np.searchsorted(cumulative / cumulative[-1], uniform, "right")]
        else:
            values = _draws(name, axis, generator.integers(2**63, size=count))
            drawn[name] = [Choice(value, _setting(name, axis, value, base)) for value in values]
    return [Point(f"draw-{i + 1:03d}", {name: each[i] for name, each in drawn.items()}, 1.0) for i in range(count)]


def _draws(name: str, axis: Axis, seeds: np.ndarray) -> list[float]:
    assert axis.drawn_from is not None
    if any(np.ndim(value) for value in axis.drawn_from.arguments.values()):
        raise InputError(f"axes.{name}.drawn_from: found a list, expected one number for each argument")
    try:
        support(axis.drawn_from, "")
    except InputError as error:
        raise InputError(f"axes.{name}.drawn_from{str(error).removeprefix('.prior')}") from None
    kind, arguments = axis.drawn_from.distribution, axis.drawn_from.arguments

    def draw(seed: jax.Array) -> jax.Array:
        return distribution(kind, arguments).sample(jax.random.key(seed))

    return [float(f"{value:.{DRAWN_DIGITS}g}") for value in jax.jit(jax.vmap(draw))(seeds).tolist()]


def _label(value: Any, number: int) -> str | float:
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str | int | float) else f"value {number}"


def _setting(name: str, axis: Axis, value: Any, base: ModelSpec) -> dict[str, Any]:
    assert axis.setting is not None
    if not axis.multiply:
        return {axis.setting: value}
    try:
        return {axis.setting: _multiplied(_look_up(base, axis.setting), value)}
    except InputError as error:
        raise InputError(f"axes.{name}: {axis.setting}: {error}") from None


def _look_up(node: Any, key: str) -> Any:
    """A setting's value, be it given or the default."""
    for part in key.split("."):
        if isinstance(node, PerFishery):
            node = node.plain()
        entries = dict(node) if isinstance(node, Section | dict) else {}
        if isinstance(node, list | tuple):
            entries = {str(number): entry for number, entry in enumerate(node, 1)}
        if part not in entries:
            raise InputError(f"the model has no {part!r}" + (f"; {suggest(part, list(entries))}" if entries else ""))
        node = entries[part]
    if isinstance(node, Section) and not isinstance(node, PerFishery):
        if not (isinstance(node, Estimate) and node.fixed):
            raise InputError("found an estimate or a table, expected fixed numbers to multiply")
        node = node.start
    return plain(node)


def _multiplied(value: Any, factor: float) -> Any:
    if isinstance(value, dict):
        return {key: _multiplied(entry, factor) for key, entry in value.items()}
    if isinstance(value, list):
        return [_multiplied(entry, factor) for entry in value]
    if type(value) not in (int, float):
        raise InputError(
            f"the base model has {'no value' if value is None else repr(value)}, expected numbers to multiply"
        )
    return value * factor


def _named(rows: Iterable[tuple[dict[str, Choice], dict[str, Choice]]]) -> list[Point]:
    """Each row has a member's choices, and those that name it. So its folder stays the same when others are added."""
    points: dict[str, Point] = {}
    for choices, naming in rows:
        full = "_".join(f"{axis}-{choice.label}" for axis, choice in naming.items()) or BASE
        name = re.sub(r"[^A-Za-z0-9_.+-]+", "-", full).strip(".+-")
        if not 0 < len(name) <= LONGEST_NAME or name.casefold() in points:
            labels = repr([(axis, choice.label) for axis, choice in naming.items()])
            name = f"{name[: LONGEST_NAME - 9] or 'member'}-{hashlib.sha256(labels.encode()).hexdigest()[:8]}"
        points[name.casefold()] = Point(name, choices, math.prod(choice.weight for choice in choices.values()))
    return list(points.values())
