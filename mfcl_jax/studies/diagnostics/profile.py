"""The best fit at each value of one parameter or quantity, and which data prefer which value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mfcl_jax.errors import InputError
from mfcl_jax.formats.model_file import with_settings
from mfcl_jax.inference.laplace.fitting import COMPONENT, correction_at
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.model.build import Builder
from mfcl_jax.model.pointwise import parts_by_fishery
from mfcl_jax.results.fit import Fit
from mfcl_jax.studies.diagnostics.findings import BASE, SAME_OPTIMUM, Findings, Refit
from mfcl_jax.studies.diagnostics.holding import one_descent
from mfcl_jax.studies.diagnostics.profile_targets import PULL, Element, Pull, Quantity, find_target
from mfcl_jax.studies.jobs import Job, Outcome

RISE_AT_95 = 1.9207
"""Half the 95% point of chi-square with one degree of freedom."""
PULL_WIDTH, NEAR_ENOUGH, MOST_PULLS = 0.02, 0.05, 4
"""A pull's standard deviation, and the miss that is accepted, are these shares of the way from the estimate."""


def profile(fit: Fit, refit: Refit, over: str, values: Sequence[float] | None) -> Findings:
    target = find_target(fit.model, over)
    estimate = target.of(fit)
    if not np.isfinite(estimate):
        raise InputError(f"over: this fit has no value of {over}")
    wanted, measure = _checked(values, target, estimate), _Point(target if isinstance(target, Quantity) else None)
    lines: list[str]
    if isinstance(target, Element):
        jobs = {x: _job(fit, x, target.builder(x), fit.values, measure) for x in wanted}
        outcomes = refit([replace(job, spec=with_settings(job.spec, target.settings(x))) for x, job in jobs.items()])
        reached, lines = list(wanted), []
    else:
        outcomes, lines = _pulled(fit, refit, target, wanted, measure)
        reached = [np.nan if one.problem else one.measured["value"] for one in outcomes]
    points = [(BASE, estimate, measure(fit))]
    points += [(one.name, x, one.measured) for one, x in zip(outcomes, reached, strict=True) if one.problem is None]
    table, details = _tables(sorted(points, key=lambda point: point[1]), over, fit.model.data_components)
    fixed = isinstance(target, Element) and not target.parameter.phase.flat[target.index]
    return Findings(table, details, [*_verdict(table, over, fixed), *lines], outcomes)


def _checked(values: Sequence[float] | None, target: Element | Quantity, estimate: float) -> list[float]:
    (lower, upper), chosen = target.bounds, target.around(estimate) if values is None else np.array(values, float)
    positive = isinstance(target, Quantity) or target.parameter.log
    allowed = np.isfinite(chosen) & (chosen >= lower) & (chosen <= upper) & ((chosen > 0) | (not positive))
    if values is not None and not allowed.all():
        expected = f"{'a positive' if positive else 'a'} number from {lower:g} to {upper:g}"
        raise InputError(f"values: found {chosen[~allowed][0]:g}, expected {expected}")
    distinct = {_name(value): value for value in np.sort(chosen[allowed]).tolist() if _name(value) != _name(estimate)}
    if not distinct:
        raise InputError(f"values: expected at least one other than the estimate, {estimate:g}")
    return list(distinct.values())


def _name(value: float) -> str:
    """A point is named for its value, so that adding others does not undo it."""
    return f"at-{value:.8g}".replace("at--", "at-minus-")


def _job(
    fit: Fit, value: float, holder: Builder, start: Mapping[str, np.ndarray], measure: "_Point", ending: str = ""
) -> Job:
    spec, builders = one_descent(fit.model.spec), {**fit.model.builders, PULL: holder}
    return Job(_name(value) + ending, spec, fit.model.data, builders, start=start, measure=measure, place=(value,))


def _pulled(
    fit: Fit, refit: Refit, target: Quantity, wanted: Sequence[float], measure: "_Point"
) -> tuple[list[Outcome], list[str]]:
    """Where the data resist a pull, the next aims beyond the wanted value by as much as a parabola would need."""
    origin, last = np.log(target.of(fit)), dict[float, Outcome]()
    way = {value: np.log(value) - origin for value in wanted}
    pulls = {x: Pull(target.name, np.log(x), PULL_WIDTH * abs(way[x]), fit.model.builders) for x in wanted}
    for attempt in range(1, MOST_PULLS + 1):
        jobs = [
            _job(fit, x, pull, last[x].open().values, measure, f"-pull-{attempt}")
            if x in last
            else _job(fit, x, pull, fit.values, measure)
            for x, pull in pulls.items()
        ]
        last |= zip(pulls, refit(jobs), strict=True)
        share = {x: (np.log(last[x].measured["value"]) - origin) / way[x] for x in pulls if last[x].problem is None}
        pulls = {
            x: replace(pulls[x], log_aim=origin + (pulls[x].log_aim - origin) / np.clip(moved, 0.1, 10))
            for x, moved in share.items()
            if abs(moved - 1) > NEAR_ENOUGH
        }
        if not pulls:
            break
    lines = [f"{x:.5g} was not reached; the table has {last[x].measured['value']:.5g} in its place." for x in pulls]
    return list(last.values()), lines


@dataclass(frozen=True)
class _Point:
    """A fit's components without the pull, each fishery's part in those of its data, and the quantity's value."""

    quantity: Quantity | None

    def __call__(self, fit: Fit) -> dict[str, Any]:
        components = {name: part for name, part in fit.components.items() if name != PULL}
        if PULL in fit.components and COMPONENT in components:
            # The pull narrows the random effects too, and that is no part of the model.
            builders = {name: builder for name, builder in fit.model.builders.items() if name != PULL}
            components[COMPONENT] = correction_at(Assembly(fit.model.spec, fit.model.data, builders), fit.values)
        return {
            "components": components,
            "by_fishery": [[*key, part] for key, part in parts_by_fishery(fit.model, fit.values).items()],
            "value": self.quantity and self.quantity.of(fit),
        }


def _tables(
    points: Sequence[tuple[str, float, Any]], over: str, data: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every figure is the change from the base fit."""
    runs, values, measured = zip(*points, strict=True)
    parts = pd.DataFrame([point["components"] for point in measured], index=runs)
    parts = parts[sorted(parts, key=lambda name: (*data, name).index(name))] - parts.loc[BASE]
    table = pd.DataFrame({"run": runs, over: values, "total": parts.sum(axis=1).to_numpy()}, index=runs)
    rows = [[run, value, *row] for run, value, point in points for row in point["by_fishery"]]
    details = pd.DataFrame(rows, columns=["run", over, "component", "fishery", "change"])
    at_base = details["change"].where(details["run"] == BASE).groupby([details["component"], details["fishery"]])
    details["change"] -= at_base.transform("max")
    parts = parts.rename(columns={over: f"{over} (component)"})
    return pd.concat([table, parts], axis=1).reset_index(drop=True), details


def _verdict(table: pd.DataFrame, over: str, fixed: bool) -> list[str]:
    if len(table) == 1:
        return []
    values, rise = table[over].to_numpy(), table["total"].to_numpy()
    base, best = values[table["run"] == BASE][0], int(rise.argmin())
    lowest = f"Of the values tried, {values[best]:.5g} is best"
    lowest += "." if values[best] == base else f", and lowers the objective by {-rise[best]:.3f}."
    if not fixed and rise[best] < -SAME_OPTIMUM:
        return [f"This fit, at which {over} is {base:.5g}, is NOT the best optimum. {lowest}"]
    lower, upper = (_crossing(values[best::way], rise[best::way] - rise[best]) for way in (-1, 1))
    state = f"is fixed at {base:.5g}. {lowest}" if fixed else f"is estimated at {base:.5g}."
    return [f"{over} {state} The profile's 95% interval is from {lower} to {upper}."]


def _crossing(values: np.ndarray, rise: np.ndarray) -> str:
    """Where the profile first rises enough, going outwards. Its root is interpolated, which is exact for a parabola."""
    beyond = np.flatnonzero(rise >= RISE_AT_95)
    if not len(beyond):
        return f"beyond {values[-1]:.5g}"
    pair = slice(beyond[0] - 1, beyond[0] + 1)
    return f"{np.interp(RISE_AT_95**0.5, np.sqrt(np.maximum(rise[pair], 0)), values[pair]):.5g}"
