"""The selectivity of females and of males, joined on one axis."""

from dataclasses import replace
from functools import partial
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from mfcl_jax.errors import InputError
from mfcl_jax.processes.biology.schedules import Schedules
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.male_offsets import LogRatios, Offset, add_log_ratio, count_nodes, for_males, straight_lines
from mfcl_jax.processes.selectivity.build import selectivity_stacks
from mfcl_jax.processes.selectivity.build_forms import Stack
from mfcl_jax.processes.selectivity.curves import Selectivities, Selectivity
from mfcl_jax.processes.selectivity.custom import CustomSelectivity
from mfcl_jax.processes.selectivity.forms import Form, ParametricSelectivity, SplineSelectivity, log_mean
from mfcl_jax.processes.selectivity.interface import SelectivityProcess
from mfcl_jax.spec.base import Estimate

PHASE = 3
WIDEST_LEVEL = 10.0  # A fishery may take almost none of one sex.
NO_OFFSET = Estimate(fixed=True)


class MaleCurves(eqx.Module):
    """The males' log selectivities for one form, on the females' scale: with no offsets, like fish are caught alike."""

    females: Form
    males: Form
    levels: LogRatios | None
    first_age: Float[ArrayLike, " curve"]
    """The youngest class that each curve selects, from 0."""

    def __call__(self, of_females: Schedules, of_males: Schedules) -> Float[Array, "curve point"]:
        form: Any = self.females
        males: Any = self.males
        if isinstance(form, ParametricSelectivity | CustomSelectivity):
            logs = males.unscaled(of_males) - log_mean(form.unscaled(of_females), form.points.weight)[:, None]
        elif isinstance(form, SplineSelectivity) and form.span is not None:
            logs = replace(males, position=self._along_females_growth(form, of_females, of_males), span=None)(of_males)
        else:
            logs = males(of_males)
        return logs if self.levels is None else logs + self.levels()

    def _along_females_growth(self, form: Any, of_females: Schedules, of_males: Schedules) -> Array:
        """Where males lie on a spline by mean length, which is laid out over the females' lengths and level beyond."""
        curve, first = of_females.growth.curve, jnp.asarray(self.first_age)[:, None]
        progress = 1 - curve.to_go(of_males.growth.curve(first + form.position))
        start, end = curve.progress(first), curve.progress(first + form.span[:, None])
        return jnp.clip((progress - start) / (end - start), 0, 1)


class TwoSexSelectivity(eqx.Module):
    """Each sex's curves, at its own growth. A user's process has no `male_curves`, and serves both sexes as it is."""

    females: SelectivityProcess
    male_curves: tuple[MaleCurves, ...] | None

    @property
    def row(self) -> Int[np.ndarray, " incident"]:
        return self.females.row

    def __call__(self, schedules: Schedules) -> Selectivities:
        (of_females, of_males), process = schedules.by_sex, self.females
        females = process(of_females)
        if self.male_curves is not None:
            assert isinstance(process, Selectivity)
            forms: Any = tuple(partial(curves, of_females) for curves in self.male_curves)
            process = replace(process, forms=forms)
        return joined_sexes(females, process(of_males))


def joined_sexes(females: Selectivities, males: Selectivities) -> Selectivities:
    return replace(
        females,
        at_age=jnp.concatenate([females.at_age, males.at_age], axis=-1),
        at_length=None if females.at_length is None else jnp.stack([females.at_length, males.at_length]),  # type: ignore[list-item]
        sexes=(females, males),
    )


def build_two_sex_selectivity(context: Context, selectivity: SelectivityProcess) -> TwoSexSelectivity:
    if not isinstance(selectivity, Selectivity):
        if any(group.male_offsets for group in context.spec.selectivity.groups):
            raise InputError("selectivity.groups: found male_offsets, which cannot be applied to your own selectivity")
        return TwoSexSelectivity(selectivity, None)
    curves = tuple(
        MaleCurves(
            females=form,
            males=for_males(form, _parameter_offsets(stack)),
            levels=_levels(stack),
            first_age=np.array([curve.ages.first - 1.0 for curve in stack.curves]),
        )
        for form, stack in zip(selectivity.forms, selectivity_stacks(context), strict=True)
    )
    return TwoSexSelectivity(selectivity, curves)


def _given(stack: Stack, setting: str) -> list[Estimate | None]:
    return [getattr(group.settings.male_offsets, setting, None) for group in stack.groups]


def _parameter_offsets(stack: Stack) -> list[Offset]:
    """Like the females' parameters, these have one value for each season and block."""
    parameters, offsets = stack.context.parameters, []
    for setting in ("midpoint", "peak", "width", "skew"):
        if not any(given := _given(stack, setting)):
            continue
        females, name = parameters[f"{stack.name}.{setting}"], f"{stack.name}.male_offsets.{setting}"
        settings = [each or NO_OFFSET for each in given]
        options: Any = {"rows": stack.by_source(np.arange(len(given))), "axes": females.axes, "phase": PHASE}
        if setting == "width":
            add_log_ratio(stack.context, name, settings, **options)
        else:
            reach = females.upper - females.lower
            parameters.add(name, settings, start=0, lower=-reach, upper=reach, **options)
        offsets.append(Offset(females.name, name, log=setting == "width"))
        if setting == "peak":
            offsets.append(Offset(f"{stack.name}.junction", name, log=False))
    return offsets


def _levels(stack: Stack) -> LogRatios | None:
    """A group's seasons and blocks share its levels."""
    settings: list[Estimate] = []
    labels, owner, bases = [], [], []
    positions = np.array([curve.positions(stack.context) for curve in stack.curves])
    for group, setting in zip(stack.groups, _given(stack, "level"), strict=True):
        if setting is None:
            continue
        own = np.array([curve.group is group for curve in stack.curves])
        count = count_nodes(f"{group.key}: male_offsets.level", setting, len(np.unique(positions[own.argmax()])))
        fishery = f"of fishery {group.members[0] + 1}"
        labels += [fishery] if count == 1 else [f"{node} {fishery}" for node in range(1, count + 1)]
        owner += [len(settings)] * count
        settings.append(setting)
        bases.append(own[:, None, None] * straight_lines(count, positions))
    if not settings:
        return None
    options: Any = {"rows": owner, "axes": {"level": labels}, "phase": PHASE}
    nodes = add_log_ratio(stack.context, f"{stack.name}.male_offsets.level", settings, WIDEST_LEVEL, **options)
    return LogRatios(nodes, np.concatenate(bases, axis=-1))
