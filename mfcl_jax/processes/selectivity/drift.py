"""Selectivity that changes smoothly over the years, and over ages or lengths."""

# Modules are given NumPy arrays and placeholders here, which become JAX arrays before they are called.
# mypy: disable-error-code="arg-type"

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from mfcl_jax.errors import InputError
from mfcl_jax.processes.biology.schedules import Schedules
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.deviations.build import add_density, add_random, add_sd, add_series, in_time
from mfcl_jax.processes.deviations.covariates import months_from
from mfcl_jax.processes.deviations.density import Density
from mfcl_jax.processes.male_offsets import straight_lines
from mfcl_jax.processes.selectivity.build import selectivity_rows
from mfcl_jax.processes.selectivity.curves import LengthToAge, Selectivities, Selectivity
from mfcl_jax.processes.selectivity.interface import SelectivityProcess
from mfcl_jax.processes.selectivity.layout import Group, selectivity_groups
from mfcl_jax.processes.selectivity.two_sexes import TwoSexSelectivity, joined_sexes

USUAL_SD, USUAL_NODES = 0.2, 5


class YearlyCurves(eqx.Module):
    """One group's curves in each year: a steady row times the exponential of straight lines between deviations.

    Curves by length have a `length_to_age` for their rows.
    """

    deviations: Float[Array, "year node"]
    steady: Int[Array, " row"]
    year: Int[Array, " row"]
    lines: Float[Array, "row point node"]
    selected: Bool[Array, "row age"]
    length_to_age: LengthToAge | None

    def __call__(self, curves: Selectivities, levels_of: Selectivities, schedules: Schedules) -> tuple[Any, ...]:
        """Its rows of `at_age`, `at_length` and `by_length`."""
        tables = curves.at_age, curves.at_length, curves.by_length
        at_age, at_length, by_length = jax.tree.map(lambda table: table[self.steady], tables)
        if self.length_to_age is None:
            return at_age * self._factor(levels_of.at_age), at_length, by_length
        at_length = at_length * self._factor(levels_of.at_length)
        return jnp.where(self.selected, self.length_to_age(at_length, schedules), at_age), at_length, by_length

    def _factor(self, curves: Any) -> Float[Array, "row point"]:
        """A curve keeps its mean, so that the deviations change its shape and not its level."""
        factor, steady = jnp.exp((self.lines * self.deviations[self.year][:, None]).sum(-1)), curves[self.steady]
        return factor * (steady.sum(1) / (steady * factor).sum(1))[:, None]


class DriftingSelectivity(eqx.Module):
    """The rows of the `steady` curves, and then each group's rows for its years."""

    steady: Any
    groups: tuple[YearlyCurves, ...]
    row: Int[np.ndarray, " incident"]

    def __call__(self, schedules: Schedules) -> Selectivities:
        steady = self.steady(schedules)
        # The males' curves are rescaled as the females' are, so that like fish are still caught alike.
        by_sex = [
            self._extended(curves, steady.by_sex[0], own)
            for curves, own in zip(steady.by_sex, schedules.by_sex, strict=True)
        ]
        return by_sex[0] if len(by_sex) == 1 else joined_sexes(*by_sex)

    def _extended(self, curves: Selectivities, levels_of: Selectivities, schedules: Schedules) -> Selectivities:
        parts = [(curves.at_age, curves.at_length, curves.by_length)]
        parts += [group(curves, levels_of, schedules) for group in self.groups]
        at_age, at_length, by_length = jax.tree.map(lambda *rows: jnp.concatenate(rows), *parts)
        return replace(curves, at_age=at_age, at_length=at_length, by_length=by_length)


def with_drift(context: Context, process: SelectivityProcess) -> SelectivityProcess:
    """The process, with the deviations of any groups that have them."""
    if not any(group.deviations for group in context.spec.selectivity.groups):
        return process
    steady = process.females if isinstance(process, TwoSexSelectivity) else process
    if not isinstance(steady, Selectivity):
        raise InputError("selectivity.groups: found deviations, which cannot be applied to your own selectivity")
    rows, incidents, groups = selectivity_rows(context), context.data.incidents, []
    of_incident, count = rows.of_incident.copy(), len(rows.curve)
    for number, group in enumerate(selectivity_groups(context), 1):
        if group.settings.deviations is None:
            continue
        own = np.isin(incidents.fishery, group.members)
        years = np.arange(incidents.year[own].min(), incidents.year[own].max() + 1)
        deviations, nodes = _add_deviations(context, f"selectivity.groups.{number}.deviations", group, years)
        pairs, row = np.unique(rows.of_incident[own] * len(years) + incidents.year[own] - years[0], return_inverse=True)
        behind, year = np.divmod(pairs, len(years))
        lines = straight_lines(nodes, np.array([rows.curves[curve].positions(context) for curve in rows.curve[behind]]))
        to_age: Any = steady.length_to_age if group.settings.axis == "length" else None
        if to_age is not None:
            to_age = replace(to_age, **{name: getattr(to_age, name)[behind] for name in ("curve", "stage", "age_used")})
        groups.append(YearlyCurves(deviations, behind, year, lines, np.asarray(steady.selected)[behind], to_age))
        of_incident[own], count = count + row, count + len(pairs)
    return DriftingSelectivity(process, tuple(groups), of_incident)


def _add_deviations(context: Context, name: str, group: Group, years: np.ndarray) -> tuple[Any, int]:
    setting = group.settings.deviations
    assert setting is not None
    most = max(ages.last_distinct - ages.first + 1 for ages in group.ages)
    if group.settings.axis == "length":
        most = context.data.lengths.bins.count
    nodes = setting.nodes or min(USUAL_NODES, most)
    if nodes > most:
        raise InputError(f"{name}.nodes: found {nodes}, expected at most {most}, the ages or lengths that can differ")
    deviations = add_random(context, name, setting, phase=3, axes={"year": years, "node": range(1, nodes + 1)})
    density = Density(
        add_sd(context, name, setting, USUAL_SD),
        in_time(context, name, setting, 0 * years),
        across=add_series(context, f"{name}.age_correlation", "ar1", setting.age_correlation, np.zeros(nodes)),
    )
    add_density(context, name, setting, "selectivity_deviations", density, months_from(years))
    return deviations, nodes
