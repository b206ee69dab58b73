"""How males differ from females: a process is built once, for females, and again with its parameters offset."""

from collections.abc import Mapping
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from mfcl_jax.errors import InputError
from mfcl_jax.parameters.registry import Placeholder
from mfcl_jax.processes.context import Context
from mfcl_jax.spec.base import Estimate

Tree = TypeVar("Tree")

WIDEST_LOG_RATIO = 3.0
"""The default bound. A factor of 20 is beyond any stock, so a start past it is taken for the males' own value."""


class Offset(Placeholder):
    """Stands for the males' value of a parameter: the females' times exp(`offset`), or plus it if not in `log`."""

    offset: str = eqx.field(static=True)
    log: bool = eqx.field(static=True, default=True)

    def value(self, values: Mapping[str, Any]) -> Any:
        female, offset = values[self.name], values[self.offset]
        return female * jnp.exp(offset) if self.log else female + offset


class LogRatios(eqx.Module):
    """The log of the males' value over the females', joined by straight lines between evenly spaced nodes."""

    nodes: Float[Array, "*node"]
    basis: Float[ArrayLike, "*point node"]

    def __call__(self) -> Float[Array, "*point"]:
        return jnp.asarray(self.basis) @ jnp.atleast_1d(self.nodes)


def for_males(module: Tree, offsets: list[Offset]) -> Tree:
    """A copy of a module that is not yet bound, in which each of these parameters has the males' value."""
    by_name = {offset.name: offset for offset in offsets}
    return jax.tree.map(
        lambda node: by_name.get(node.name, node) if isinstance(node, Placeholder) else node,
        module,
        is_leaf=lambda node: isinstance(node, Placeholder),
    )


def add_offsets(context: Context, key: str, section: Any, phase: int, added: tuple[str, ...] = ()) -> list[Offset]:
    """Register the offsets that a section's `male_offsets` gives. They are log ratios, but for those `added`."""
    offsets = []
    for name, setting in section.male_offsets if section is not None and section.male_offsets is not None else ():
        if setting is None:
            continue
        females, offset = f"{key}.{name}", f"{key}.male_offsets.{name}"
        if females not in context.parameters:
            raise InputError(f"{offset}: found an offset, but the model has no parameter {females}")
        shared = context.parameters[females]
        options: dict[str, Any] = {"phase": phase, "axes": shared.axes, "same": shared.source}
        if name in added:
            context.parameters.add(offset, setting, start=0, **options)
        else:
            add_log_ratio(context, offset, setting, **options)
        offsets.append(Offset(females, offset, name not in added))
    return offsets


def add_log_ratios(context: Context, name: str, setting: Estimate, points: int, phase: int) -> LogRatios:
    """One log ratio for all `points`, or a list of them at evenly spaced points from the first to the last."""
    count = count_nodes(name, setting, points)
    axes = {"node": range(1, count + 1)} if isinstance(setting.start, list) else None
    nodes = add_log_ratio(context, name, setting, phase=phase, axes=axes)
    return LogRatios(nodes, straight_lines(count, np.linspace(0, 1, points)))


def count_nodes(name: str, setting: Estimate, points: int) -> int:
    count = int(np.size(0 if setting.start is None else setting.start))
    if not 1 <= count <= points:
        raise InputError(f"{name}: found {count} values, expected one, or a list of at most {points}")
    return count


def straight_lines(count: int, position: Float[np.ndarray, "*point"]) -> Float[np.ndarray, "*point node"]:
    """The weights that join `count` nodes, evenly spaced from position 0 to 1."""
    return np.stack([np.interp(position, np.linspace(0, 1, count), node) for node in np.eye(count)], axis=-1)


def add_log_ratio(
    context: Context, name: str, setting: Estimate | list[Estimate], widest: float = WIDEST_LOG_RATIO, **options: Any
) -> Any:
    for each in setting if isinstance(setting, list) else [setting]:
        if (size := np.abs(0 if each.start is None else each.start).max(initial=0)) > widest:
            raise InputError(
                f"{name}: found a value of size {size:g}, expected the log of the males' value over the females', from "
                f"{-widest:g} to {widest:g}. For example, -0.1 makes the males' about 10% less"
            )
    return context.parameters.add(name, setting, start=0, lower=-widest, upper=widest, **options)
