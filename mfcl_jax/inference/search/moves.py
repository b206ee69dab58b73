"""The ways in which a search alters a minimum, to make the start of another descent."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from mfcl_jax.inference.optimise.preconditioner import Preconditioner
from mfcl_jax.inference.search.blocks import COLLAPSED_NODE, MOVEMENT_RATES, Blocks, curve_labels, is_spline
from mfcl_jax.inference.search.descent import descend_below
from mfcl_jax.inference.search.growth import growth_directions, scan_growth
from mfcl_jax.inference.search.recruitment import evened
from mfcl_jax.inference.search.surface import Surface
from mfcl_jax.parameters.constraints import Simplex

MARGIN = 1e-4
DISTINCT = 0.5
"""Two minima differ in a block if any of its entries differ by this much."""


@dataclass(eq=False)
class Origin:
    """What a move starts from. `other` is another minimum, and `turn` counts the earlier uses of the move."""

    surface: Surface
    vector: np.ndarray
    preconditioner: Preconditioner
    rng: np.random.Generator
    other: np.ndarray
    turn: int = 0
    deadline: float = math.inf

    @cached_property
    def values(self) -> dict[str, np.ndarray]:
        return self.surface.values(self.vector)

    @cached_property
    def directions(self) -> np.ndarray:
        return growth_directions(self.surface, self.vector, self.preconditioner)

    def with_values(self, entries: np.ndarray) -> np.ndarray:
        """The vector, with these entries taken from `values`, which the move has changed."""
        vector = self.vector.copy()
        vector[entries] = self.surface.vector(self.values, MARGIN)[entries]
        return vector

    def scanned(self, vector: np.ndarray, span: float) -> np.ndarray:
        return scan_growth(self.surface, vector, self.directions, span, self.rng, self.deadline)


def scan(origin: Origin) -> np.ndarray:
    """The lowest step of the objective near the present growth."""
    return origin.scanned(origin.vector, (0.1, 0.03, 0.2, 0.01)[origin.turn % 4])


def growth(origin: Origin) -> np.ndarray:
    """Each growth parameter up and then down in turn, and between those, all at once."""
    count, size = len(origin.directions), origin.rng.choice([0.03, 0.06, 0.12])
    change = origin.rng.normal(0, size, count)
    if origin.turn % 3 < 2:
        change = size * (-1) ** (origin.turn % 3) * (np.arange(count) == origin.turn // 3 % count)
    return origin.vector + change @ origin.directions


def uncut(origin: Origin) -> np.ndarray:
    """Down the objective with the whole normal curve, which has no steps, and then a scan with the cut one."""
    smooth, before = origin.surface.uncut, origin.surface.uncut.evaluations
    end, _ = descend_below(smooth, smooth.point(origin.vector), origin.preconditioner, -math.inf, origin.deadline)
    origin.surface.evaluator.evaluations += smooth.evaluations - before
    return origin.scanned(end.vector, 0.2)


def curve(origin: Origin) -> np.ndarray:
    """Each selectivity curve in turn starts afresh: level at first, and at random on later turns."""
    curves, rng = origin.surface.blocks.curves, origin.rng
    label, level = list(curves)[origin.turn % len(curves)], origin.turn < len(curves)
    for name, parameter in origin.surface.model.parameters.items():
        own, value = np.broadcast_to(curve_labels(parameter) == label, parameter.shape), origin.values[name]
        if not (count := own.sum()):
            continue
        if is_spline(parameter):
            value[own] = _averaging_one(np.zeros(count) if level else rng.normal(0, 2, count))
        elif isinstance(parameter.constraint, Simplex):
            value[own] = 1 / count if level else rng.dirichlet(np.full(count, 2.0))
        elif np.isfinite(width := (parameter.upper - parameter.lower)[own]).all():
            value[own] = parameter.lower[own] + width * rng.uniform(0.2, 0.8, count)
        elif parameter.constraint is None:
            value[own] *= rng.lognormal(0, 0.5, count)
    return origin.with_values(curves[label])


def nodes(origin: Origin) -> np.ndarray:
    """A few of the splines' lowest nodes change sides: those that have collapsed are raised, and others collapse."""
    for name, parameter in origin.surface.model.parameters.items():
        if is_spline(parameter):
            value, labels = origin.values[name], curve_labels(parameter)
            low = np.flatnonzero(parameter.estimated & (value < -1))
            for node in origin.rng.permutation(low)[:3]:
                value[node] = -2.5 if value[node] < COLLAPSED_NODE else origin.rng.choice([0, 2 * COLLAPSED_NODE])
                value[labels == labels[node]] = _averaging_one(value[labels == labels[node]])
    return origin.with_values(origin.surface.blocks.nodes)


def movement(origin: Origin) -> np.ndarray:
    """Some of the movement rates start again from their average, which revives any that are 0."""
    rates = origin.values[MOVEMENT_RATES]
    chosen = origin.rng.random(rates.shape) < origin.rng.choice([0.15, 0.4, 1.0])
    rates[chosen] = max(rates.mean(), 0.05)
    return origin.with_values(origin.surface.blocks.movement)


def recruitment(origin: Origin) -> np.ndarray:
    """Recruits are spread more evenly among the regions, in all periods or in a run of them."""
    periods, rng = np.arange(origin.surface.model.timeline.n_periods), origin.rng
    within = np.abs(periods - rng.choice(periods)) <= len(periods) * rng.choice([0.1, 0.25, 1.0])
    return evened(origin.surface, origin.vector, rng.choice([0.1, 0.4, 1.0]) * within[:, None])


def exchange(origin: Origin) -> np.ndarray:
    """Some of the blocks in which another minimum differs are taken from it."""
    blocks, vector = origin.surface.blocks, origin.vector.copy()
    own, other = (_seen(origin.surface, each) for each in (origin.vector, origin.other))
    differing = [block for block in blocks.exchangeable() if np.abs(own - other)[block].max() > DISTINCT]
    for index in origin.rng.permutation(len(differing))[: origin.rng.integers(1, len(differing) // 2 + 2)]:
        vector[differing[index]] = origin.other[differing[index]]
    return vector


def combine(origin: Origin) -> np.ndarray:
    """`other` is here the step by which a descent improved on its own start, while another did better still."""
    return origin.vector + origin.other


def jitter(origin: Origin) -> np.ndarray:
    """Normal errors in every entry. Growth bears on everything, so its errors are smaller."""
    errors = origin.rng.normal(0, origin.rng.choice([0.1, 0.3, 0.6]), len(origin.vector))
    errors[origin.surface.blocks.growth] /= 5
    return origin.vector + errors


MOVES: dict[str, Callable[[Origin], np.ndarray]] = {
    move.__name__: move
    for move in (scan, growth, recruitment, curve, nodes, movement, uncut, jitter, exchange, combine)
}


def suitable(surface: Surface) -> list[str]:
    """The moves that this model has the parameters for, and that need no other minimum."""
    blocks: Blocks = surface.blocks
    needs = {
        "scan": blocks.cuts,
        "growth": len(blocks.growth),
        "recruitment": blocks.regional,
        "curve": blocks.curves,
        "nodes": len(blocks.nodes),
        "movement": len(blocks.movement) and MOVEMENT_RATES in surface.model.parameters,
        "uncut": blocks.cuts,
        "jitter": True,
    }
    return [name for name, met in needs.items() if met]


def _averaging_one(nodes: np.ndarray) -> np.ndarray:
    """A heavy penalty holds a spline's nodes to this."""
    return nodes - logsumexp(nodes) + math.log(len(nodes))


def _seen(surface: Surface, vector: np.ndarray) -> np.ndarray:
    """The vector with all collapsed nodes alike, as the data see them."""
    values = surface.values(vector)
    for name, parameter in surface.model.parameters.items():
        if is_spline(parameter):
            values[name] = np.maximum(values[name], COLLAPSED_NODE)
    return surface.vector(values)
