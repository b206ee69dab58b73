"""Builds selectivity and the penalties on its shape."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from mfcl_jax.errors import InputError
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.growth.length_at_age import Cut
from mfcl_jax.processes.selectivity.build_forms import BUILDERS, Stack
from mfcl_jax.processes.selectivity.curves import LengthToAge, Selectivity
from mfcl_jax.processes.selectivity.custom import build_custom
from mfcl_jax.processes.selectivity.forms import Form, FreeSelectivity
from mfcl_jax.processes.selectivity.layout import Curve, Group, curves_of, incident_curves, selectivity_groups
from mfcl_jax.processes.selectivity.penalties import CoefficientSteps, Decline, Dome, Smoothness
from mfcl_jax.spec.selectivity import DIFFERENCE_PENALTY


@dataclass(frozen=True, eq=False)
class Rows:
    """The curve and growth stage of each row of selectivity at age, and the row of each incident."""

    curves: list[Curve]
    curve: Int[np.ndarray, " row"]
    stage: Int[np.ndarray, " row"]
    of_incident: Int[np.ndarray, " incident"]


def build_selectivity(context: Context) -> Selectivity:
    settings, stacks = context.spec.selectivity, selectivity_stacks(context)
    builders: dict[str, Callable[[Stack], Form]] = {**BUILDERS, "custom": build_custom}
    forms = tuple(builders[stack.groups[0].settings.form](stack) for stack in stacks)
    rows = selectivity_rows(context)
    _add_shape_penalties(context, rows)
    _add_step_penalty(context, forms)
    _add_decline_penalty(context, rows, forms[0])
    ranges = [rows.curves[curve].ages for curve in rows.curve]
    selected = np.array([[ages.first <= age <= ages.last for age in context.ages] for ages in ranges])
    length_to_age = None
    if settings.by_length:
        length_to_age = LengthToAge(
            curve=rows.curve,
            stage=rows.stage,
            age_used=np.array([ages.held(context.n_ages) - 1 for ages in ranges]),
            midpoints=context.data.lengths.bins.midpoints,
            exponential_of_sum=settings.length_to_age == "exponential_of_sum",
            cut=Cut(np.asarray(settings.length_to_age == "exponential_of_sum")),
        )
    by_length = np.array([rows.curves[curve].by_length for curve in rows.curve])
    mixed = by_length if by_length.any() and not by_length.all() else None
    return Selectivity(forms, selected, length_to_age, rows.of_incident, settings.multifan.unselected_floor, mixed)


def selectivity_rows(context: Context) -> Rows:
    """What the rows of `Selectivities.at_age` are."""
    curves = [curve for stack in selectivity_stacks(context) for curve in stack.curves]
    used, timeline = incident_curves(context, curves), context.timeline
    stage = timeline.stage[timeline.incident_step] * np.array([curve.by_length for curve in curves])[used]
    unused = np.setdiff1d(np.arange(len(curves)), used)
    stages = len(timeline.elapsed)
    codes, row = np.unique(np.concatenate([used * stages + stage, unused * stages]), return_inverse=True)
    return Rows(curves, codes // stages, codes % stages, row[: len(used)])


def selectivity_stacks(context: Context) -> list[Stack]:
    """The groups, sorted into as few array operations as their settings allow."""
    alike: dict[Hashable, list[Group]] = defaultdict(list)
    for group in selectivity_groups(context):
        settings, estimate = group.settings, group.settings.coefficients
        # Shares that sum to one are constrained as a whole array, which has one length and one phase.
        constrained = (group.ages[0], estimate.phase, estimate.fixed) if settings.form == "free" else None
        alike[settings.form, settings.axis, settings.junction is None, settings.builder, constrained].append(group)
    stacks, seen = [], Counter[str]()
    for groups in alike.values():
        form = groups[0].settings.form
        seen[form] += 1
        name = f"selectivity.{form}" if seen[form] == 1 else f"selectivity.{form}_{seen[form]}"
        stacks.append(Stack(context, name, groups, list(curves_of(groups))))
    return stacks


def _add_shape_penalties(context: Context, rows: Rows) -> None:
    settings, key = context.spec.selectivity.penalties, "selectivity.penalties"
    pays = _paying_rows(context, rows)
    second, third = (
        context.per_fishery(getattr(settings, name), f"{key}.{name}", DIFFERENCE_PENALTY) @ pays
        for name in ("second_differences", "third_differences")
    )
    if second.any() or third.any():
        context.add_term("selectivity.smoothness", Smoothness(second, third, of_log=settings.differences_of == "log"))

    dome = np.zeros((len(rows.curve), context.n_ages))
    for fishery, row in np.argwhere(pays):
        curve = rows.curves[rows.curve[row]]
        if curve.ages.last == context.n_ages:
            dome[row, curve.ages.last_distinct - 1 :] += curve.weight("dome_penalty", fishery)
    if dome.any():
        context.add_term("selectivity.dome", Dome(dome))


def _add_step_penalty(context: Context, forms: tuple[Form, ...]) -> None:
    if weight := context.spec.selectivity.penalties.coefficient_steps:
        free = [form for form in forms if isinstance(form, FreeSelectivity)]
        if not free:
            raise InputError("selectivity.penalties.coefficient_steps: it has no effect without a free curve")
        for number, form in enumerate(free, 1):
            context.add_term(f"selectivity.steps.{number}", CoefficientSteps(form, weight))


def _add_decline_penalty(context: Context, rows: Rows, first_form: Any) -> None:
    weight = np.zeros(len(rows.curves))
    for position, curve in enumerate(rows.curves):
        if curve.increasing and curve.group.settings.form != "free":
            weight[position] = sum(curve.weight("decline_penalty", fishery) for fishery in curve.fisheries)
    if weight.any():
        context.add_term("selectivity.decline", Decline(weight))
    if context.spec.selectivity.penalties.decline_over_weights:
        if not all(curve.by_length for curve in rows.curves):
            raise InputError("selectivity.penalties.decline_over_weights: expected a curve by length in every fishery")
        points = np.tile(_weight_bin_positions(context), (len(weight), 1))
        context.add_term("selectivity.decline_over_weights", Decline(weight, replace(first_form, position=points)))


def _weight_bin_positions(context: Context) -> Float[np.ndarray, " bin"]:
    """Where the weight bins lie on a spline by length. MULTIFAN-CL takes only as many as there are length bins."""
    weights, bins = context.data.weights, context.data.lengths.bins
    if weights is None:
        raise InputError("selectivity.penalties.decline_over_weights: found no weight bins in the data")
    scale, exponent = (context.parameters[f"weight_at_length.{name}"].start for name in ("scale", "exponent"))
    lengths = (weights.bins.midpoints[: bins.count] / scale) ** (1 / exponent)
    return (lengths - bins.first) / (bins.count * bins.width)


def _paying_rows(context: Context, rows: Rows) -> np.ndarray:
    """1 for each fishery and row whose shape it is penalised for. A curve counts once, whatever its stages."""
    pays = np.zeros((len(context.data.fisheries), len(rows.curve)))
    if context.spec.selectivity.penalties.curves == "first":
        fisheries, first = np.unique(context.data.incidents.fishery, return_index=True)
        pays[fisheries, rows.of_incident[first]] = 1
    else:
        for position, curve in enumerate(rows.curves):
            pays[curve.fisheries, np.searchsorted(rows.curve, position)] = 1
    return pays
