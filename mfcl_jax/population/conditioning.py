"""Which incidents take their fishing mortality from effort, and which have it solved from the catch."""

import equinox as eqx
import numpy as np
from jaxtyping import Array, Bool, Int

from mfcl_jax.population.fleet import Slots
from mfcl_jax.processes.context import Context

DEVIATIONS = "effort.deviations"


class Conditioning(eqx.Module):
    """How the intensity of each incident is found.

    The initial population may depend on the mortality of the `early` steps, which depends on it in turn. Those steps
    are run `passes` times beforehand, starting from no fishing.

    With `anchored`, the model is conditioned on effort, but in other coordinates: the deviation of an anchored
    incident is counted from the intensity that takes its observed catch, and not from its effort. That is a shift by
    a function of earlier incidents and other parameters, so its Jacobian is 1. It removes the narrow, curved valley
    that a heavily weighted catch likelihood digs, which no preconditioner can follow.
    """

    known: Int[Array, " known"]
    solved: Slots | None
    early: Slots | None
    anchored: Bool[Array, " incident"] | None
    passes: int = eqx.field(static=True)


def stated_conditioning(context: Context, early_steps: int) -> Conditioning:
    """The model as its settings state it."""
    on_catch = context.on_catch & (context.data.incidents.catch > 0)
    # The reserve only keeps 0 / 0 out of the solve. Each pass cuts the error by about the early depletion.
    return Conditioning(
        known=np.flatnonzero(context.on_effort),  # type: ignore[arg-type]
        solved=_slots(context, on_catch, context.timeline.n_steps, reserve=1e-12),
        early=_slots(context, on_catch, early_steps, reserve=1e-12),
        anchored=None,
        passes=8,
    )


def anchored_conditioning(context: Context, early_steps: int, deviating: np.ndarray) -> Conditioning | None:
    """The same model in the coordinates that fit best, if it has any deviations to anchor."""
    if DEVIATIONS not in context.parameters or context.on_catch.any():
        return None
    parameter = context.parameters[DEVIATIONS]
    anchored = np.zeros_like(context.on_effort)
    anchored[deviating] = parameter.estimated & (np.bincount(parameter.source)[parameter.source] == 1)
    anchored &= context.on_effort & (context.data.incidents.catch > 0)
    if not anchored.any():
        return None
    late = context.timeline.incident_step >= early_steps
    # An anchor need only be near the catch, so a large reserve can hold its intensity below 100 at poor values.
    return Conditioning(
        known=np.flatnonzero(context.on_effort & ~anchored),  # type: ignore[arg-type]
        solved=_slots(context, anchored & late, context.timeline.n_steps, reserve=0.01),
        early=_slots(context, anchored, early_steps, reserve=0.01),
        anchored=anchored,  # type: ignore[arg-type]
        passes=2,
    )


def _slots(context: Context, chosen: np.ndarray, steps: int, reserve: float) -> Slots | None:
    timeline, regions = context.timeline, len(context.data.regions)
    incidents = np.flatnonzero(chosen & (timeline.incident_step < steps))
    if not len(incidents):
        return None
    cell = timeline.incident_step[incidents] * regions + timeline.incident_region[incidents]
    order = np.argsort(cell, kind="stable")
    incidents, cell = incidents[order], cell[order]
    slot = np.arange(len(cell)) - np.searchsorted(cell, cell)
    shape = (steps, regions, slot.max() + 1)
    incident, catch = np.zeros(shape, int), np.zeros(shape)
    position = np.full(len(chosen), catch.size)
    position[incidents] = cell * shape[-1] + slot
    incident.flat[position[incidents]] = incidents
    catch.flat[position[incidents]] = context.data.incidents.catch[incidents]
    return Slots(incident, catch, np.where(catch > 0, reserve * catch, 1.0), position, timeline.stage[:steps])  # type: ignore[arg-type]
